// Where every vehicle is at any moment, from rows recorded a few seconds apart.

// Undoes the packing of section.py.
async function unpack({ bytes, columns }) {
  const text = atob(bytes), packed = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) packed[n] = text.charCodeAt(n);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const found = {};
  let first = 0;
  for (const [name, size, unit] of columns) {
    const values = (found[name] = unit === 1 ? new Int32Array(size) : new Float32Array(size));
    for (let n = 0, at = first, sum = 0; n < size; n++, at++) {
      const folded =
        planes[at] | (planes[at + size] << 8) | (planes[at + 2 * size] << 16) | (planes[at + 3 * size] << 24);
      sum = (sum + ((folded >>> 1) ^ -(folded & 1))) | 0;
      values[n] = sum * unit;
    }
    first += 4 * size;
  }
  return found;
}

class Traffic {
  constructor(rows, lanes, interval) {
    Object.assign(this, { rows, lanes, interval });
    this.byFrame = [];
    rows.frame.forEach((frame, row) => (this.byFrame[frame] ??= []).push(row));
    this.duration = (this.byFrame.length - 1) * interval;
  }

  // The vehicles at so many seconds after the start.
  at(seconds) {
    const frame = Math.floor(seconds / this.interval), share = seconds / this.interval - frame;
    const found = [];
    for (const row of this.byFrame[frame] ?? []) {
      found.push(this.continues(row) ? this.between(row, share) : this.coasting(row, share));
    }
    for (const row of this.byFrame[frame + 1] ?? []) {
      if (!this.continues(row - 1)) found.push(this.coasting(row, share - 1));
    }
    return found.filter(Boolean);
  }

  continues(row) {
    const { trip, frame } = this.rows;
    return trip[row + 1] === trip[row] && frame[row + 1] === frame[row] + 1;
  }

  // Before its first row and after its last, a vehicle keeps its speed for as long as its lane lasts.
  coasting(row, share) {
    const { lane, position, speed, length } = this.rows;
    const reached = position[row] + speed[row] * share * this.interval;
    if (share && (reached < 0 || reached > this.lanes.length[lane[row]])) return null;
    return Object.assign(this.lanes.at(lane[row], reached), { speed: speed[row], length: length[row] });
  }

  between(row, share) {
    const { lanes, rows: { lane, position, speed, length } } = this;
    const from = lane[row], to = lane[row + 1];
    const sameLink = lanes.group[from] === lanes.group[to] && position[row + 1] > position[row] - 1;
    const route = sameLink ? [from] : lanes.route(from, to);
    if (!route) return this.coasting(row, share);
    let distance = position[row + 1] - position[row];
    for (let n = 0; n < route.length - 1; n++) distance += lanes.length[route[n]];
    // A cubic meets both speeds. With its slopes at most 3, it never runs backwards.
    const slope = (v) => (distance > 0 ? Math.min((v * this.interval) / distance, 3) : 1);
    const eased = share * share * (3 - 2 * share), rest = 1 - share;
    const done = eased + share * rest * (rest * slope(speed[row]) - share * slope(speed[row + 1]));
    const vehicle = lanes.along(route, position[row] + done * distance);
    // A change of lane is a sideways offset from the route, which fades out or in.
    const offset = (own, routed, at, weight) => {
      if (own === routed) return;
      const a = lanes.at(own, at), b = lanes.at(routed, at);
      vehicle.x += weight * (a.x - b.x);
      vehicle.y += weight * (a.y - b.y);
    };
    offset(from, route[0], position[row], 1 - eased);
    offset(to, route.at(-1), position[row + 1], eased);
    vehicle.speed = rest * speed[row] + share * speed[row + 1];
    vehicle.length = length[row];
    return vehicle;
  }
}
