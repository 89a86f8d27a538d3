// A canvas that shows a part of the map. `scale` is pixels per metre along x.

const SHADES = 32;
const READABLE_LANE = 14; // pixels
const INK = "#1d2935", MUTED = "#5b6875";

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

function shadesOf(colours) {
  const channel = (colour, n) => parseInt(colour.slice(1 + 2 * n, 3 + 2 * n), 16);
  return Array.from({ length: SHADES }, (_, shade) => {
    const at = ((shade + 0.5) / SHADES) * (colours.length - 1), low = Math.floor(at);
    const mixed = (n) => (low + 1 - at) * channel(colours[low], n) + (at - low) * channel(colours[low + 1], n);
    return `rgb(${[0, 1, 2].map((n) => Math.round(mixed(n)))})`;
  });
}

class View {
  constructor(canvas, lanes, data) {
    Object.assign(this, { canvas, lanes, data, x: 0, y: 0, scale: 1, mostStretch: data.stretch });
    this.shades = shadesOf(data.colours);
    // The road is drawn again only when the view moves.
    this.backdrop = document.createElement("canvas");
    this.resize();
  }

  resize() {
    this.width = this.canvas.clientWidth || this.width || 1;
    this.height = this.canvas.clientHeight || this.height || 1;
    for (const canvas of [this.canvas, this.backdrop]) {
      canvas.width = Math.ceil(this.width * devicePixelRatio);
      canvas.height = Math.ceil(this.height * devicePixelRatio);
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    this.drawn = null;
  }

  get stretch() {
    return clamp(READABLE_LANE / (this.data.laneWidth * this.scale), 1, this.mostStretch);
  }

  get lanePixels() { return this.data.laneWidth * this.scale * this.stretch; }

  get wholeScale() {
    const { left, right, low, high } = this.lanes.box;
    const across = (high - low + 10) * this.mostStretch;
    return Math.min((this.width - 24) / (right - left + 10), (this.height - 12) / across);
  }

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale * this.stretch];
  }

  toMap(px, py) {
    return [this.x + (px - this.width / 2) / this.scale, this.y - (py - this.height / 2) / this.scale / this.stretch];
  }

  moveTo(x, y) {
    const { left, right, low, high } = this.lanes.box;
    this.x = clamp(x, left, right);
    this.y = clamp(y, low, high);
  }

  showAll() {
    const { left, right, low, high } = this.lanes.box;
    this.scale = this.wholeScale;
    this.moveTo((left + right) / 2, (low + high) / 2);
  }

  // For the overview, where the whole length matters more than the widths.
  fillWidth() {
    const { left, right, low, high } = this.lanes.box;
    const fitting = ((this.height - 12) / (high - low + 10)) * ((right - left + 10) / (this.width - 24));
    this.mostStretch = clamp(fitting, 1, this.data.stretch);
    this.showAll();
  }

  // Keeps the place under a pixel where it is.
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const before = this.toMap(px, py);
    this.scale = clamp(this.scale * factor, this.wholeScale, 20);
    const after = this.toMap(px, py);
    this.moveTo(this.x + before[0] - after[0], this.y + before[1] - after[1]);
  }

  draw(vehicles, { detailed }) {
    const state = `${this.x} ${this.y} ${this.scale}`, pen = this.canvas.getContext("2d");
    if (state !== this.drawn) {
      const back = this.backdrop.getContext("2d");
      back.clearRect(0, 0, this.width + 1, this.height + 1);
      this.drawRoad(back, detailed);
      if (detailed) this.drawLettering(back);
      this.drawn = state;
    }
    pen.clearRect(0, 0, this.width + 1, this.height + 1);
    pen.drawImage(this.backdrop, 0, 0, this.backdrop.width / devicePixelRatio, this.backdrop.height / devicePixelRatio);
    this.drawVehicles(pen, vehicles, detailed && this.data.openWhole ? 5 : 2);
  }

  drawRoad(pen, detailed) {
    const path = new Path2D(), width = this.lanePixels;
    for (const { xs, ys } of this.lanes.shapes) {
      xs.forEach((x, n) => path[n ? "lineTo" : "moveTo"](...this.toScreen(x, ys[n])));
    }
    const stroke = (colour, lineWidth) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
      pen.stroke(path);
    };
    stroke("#c5cdd5", Math.max(width + 1, 1.5));
    if (detailed && width > 4) stroke("#fff", width * 0.92 - 0.5);
  }

  drawVehicles(pen, vehicles, leastPixels) {
    const paths = this.shades.map(() => new Path2D()), stretch = this.stretch;
    for (const { x, y, dx, dy, speed, length } of vehicles) {
      const [px, py] = this.toScreen(x, y), long = Math.max(length * this.scale, leastPixels);
      if (px < -long || py < -long || px > this.width + long || py > this.height + long) continue;
      const path = paths[clamp(Math.floor((speed / this.data.topSpeed) * SHADES), 0, SHADES - 1)];
      path.moveTo(px, py);
      path.lineTo(px - dx * long, py + dy * long * stretch);
    }
    pen.lineWidth = Math.max(this.lanePixels * (stretch > 1 ? 0.38 : 0.58), leastPixels);
    for (let shade = SHADES - 1; shade >= 0; shade--) {
      pen.strokeStyle = this.shades[shade]; // the slowest last, so that queues show from afar
      pen.stroke(paths[shade]);
    }
  }

  drawLights(heads) {
    const pen = this.canvas.getContext("2d"), { laneWidth, lightColours } = this.data;
    if (this.lanePixels < 2) return;
    pen.lineWidth = clamp(this.scale * 1.2, 3, 8);
    for (const { x, y, dx, dy, across, colour } of heads) {
      if (colour >= lightColours.length) continue;
      pen.strokeStyle = lightColours[colour];
      pen.beginPath();
      for (const left of across) pen.lineTo(...this.toScreen(x + dx - dy * left * laneWidth, y + dy + dx * left * laneWidth));
      pen.stroke();
    }
  }

  drawLettering(pen) {
    pen.font = `12px ${getComputedStyle(this.canvas).fontFamily}`;
    pen.textAlign = "center";
    const taken = [], clear = 3.5 * this.lanePixels + 14;
    for (const { text, at, onRoad } of this.data.labels) {
      const [px, py] = this.toScreen(...at), half = pen.measureText(text).width / 2 + 5;
      if (px < 0 || px > this.width || py < 0 || py > this.height) continue;
      const x = clamp(px, half, this.width - half), y = onRoad ? py - clear : py + this.lanePixels + 24;
      if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 15)) continue;
      taken.push({ x, y, half });
      pen.fillStyle = onRoad ? "#b3bcc5" : INK;
      if (onRoad) pen.fillRect(px - 0.5, y + 5, 1, clear - 5);
      else pen.fillRect(px - 1, py - this.lanePixels / 2 - 2, 2, y - py - 12 + this.lanePixels / 2);
      pen.fillStyle = MUTED;
      pen.fillText(text, x, y);
    }
    const most = 110 / this.scale, power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((n) => n * power <= most);
    const size = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    const widened = this.stretch > 1.05 ? `, widths ×${+this.stretch.toFixed(1)}` : "";
    pen.clearRect(0, this.height - 34, 20 + Math.max(metres * this.scale, pen.measureText(size + widened).width), 35);
    Object.assign(pen, { textAlign: "left", fillStyle: MUTED });
    pen.fillRect(12, this.height - 12, metres * this.scale, 2);
    pen.fillText(size + widened, 12, this.height - 18);
  }

  // Marks what another view shows.
  outline(other) {
    const [left, top] = this.toScreen(...other.toMap(0, 0));
    const [right, bottom] = this.toScreen(...other.toMap(other.width, other.height));
    const y = Math.max(top, 1), pen = this.canvas.getContext("2d");
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
    pen.strokeRect(left, y, Math.max(right - left, 3), Math.max(Math.min(bottom, this.height - 1) - y, 3));
  }
}
