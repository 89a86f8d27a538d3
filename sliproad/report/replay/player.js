// The replay's controls: the clock, and the pointer on the map.

const byId = (id) => document.getElementById(id);

function clockText(seconds) {
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
}

function steer(map, overview, changed) {
  const on = (target, type, act) =>
    target.addEventListener(type, (event) => { act(event); changed(); }, { passive: false });
  const pointers = new Map();
  on(map.canvas, "pointerdown", (event) => {
    map.canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  for (const type of ["pointerup", "pointercancel"]) on(map.canvas, type, (event) => pointers.delete(event.pointerId));
  on(map.canvas, "pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    const last = pointers.get(pointerId), other = [...pointers.values()].find((at) => at !== last);
    if (!last) return;
    pointers.set(pointerId, [x, y]);
    const apart = (at) => Math.max(Math.hypot(at[0] - other[0], at[1] - other[1]), 1);
    if (other) map.zoom(apart([x, y]) / apart(last), ...other);
    else map.moveTo(...map.toMap(map.width / 2 + last[0] - x, map.height / 2 + last[1] - y));
  });
  on(map.canvas, "wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
    event.preventDefault();
    map.zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 100), event.offsetX, event.offsetY);
  });
  on(map.canvas, "dblclick", (event) => map.zoom(2, event.offsetX, event.offsetY));
  for (const type of ["pointerdown", "pointermove"]) {
    on(overview.canvas, type, (event) => {
      // A pixel of the overview is many metres, so the nearest road is what was meant.
      if (event.buttons) map.moveTo(...map.lanes.nearest(...overview.toMap(event.offsetX, event.offsetY)));
    });
  }
  on(byId("zoom-in"), "click", () => map.zoom(1.6));
  on(byId("zoom-out"), "click", () => map.zoom(1 / 1.6));
  on(byId("zoom-all"), "click", () => map.showAll());
}

async function start() {
  const data = JSON.parse(byId("replay-data").textContent);
  const columns = await unpack(data), lanes = new Lanes(columns);
  const traffic = new Traffic(columns, lanes, data.interval), lights = new Lights(columns, lanes);
  const map = new View(byId("map"), lanes, data), overview = new View(byId("overview"), lanes, data);
  const play = byId("play"), scrub = byId("scrub");
  let seconds = clamp(data.openAt - data.start, 0, traffic.duration);
  let playing = false, lastTick = null, requested = false;

  function draw() {
    const vehicles = traffic.at(seconds);
    map.draw(vehicles, { detailed: true });
    map.drawLights(lights.at(seconds));
    overview.draw(vehicles, { detailed: false });
    overview.outline(map);
    byId("clock").textContent = clockText(data.start + seconds);
    scrub.setAttribute("aria-valuetext", byId("clock").textContent);
    scrub.value = seconds;
    play.textContent = playing ? "Pause" : "Play";
  }

  function tick(now) {
    requested = false;
    if (playing) {
      // A hidden tab gets no ticks, and should not leap ahead when it is shown again.
      const elapsed = Math.min((now - (lastTick ?? now)) / 1000, 0.25);
      seconds = Math.min(seconds + elapsed * byId("pace").value, traffic.duration);
      playing = seconds < traffic.duration;
    }
    lastTick = playing ? now : null;
    draw();
    if (playing) changed();
  }

  function changed() {
    if (!requested) requestAnimationFrame(tick);
    requested = true;
  }

  play.addEventListener("click", () => {
    playing = !playing;
    if (playing && seconds >= traffic.duration) seconds = 0;
    changed();
  });
  scrub.addEventListener("input", () => {
    seconds = Number(scrub.value);
    changed();
  });
  steer(map, overview, changed);
  new ResizeObserver(() => {
    map.resize();
    overview.resize();
    overview.fillWidth();
    draw();
  }).observe(map.canvas);

  map.showAll();
  const readable = data.thin && data.stretch === 1 ? 2.4 : 1.6;
  if (map.scale < readable && !data.openWhole) {
    map.scale = readable;
    const { left, right } = lanes.box; // the road should fill the first view
    const margin = Math.min(map.width / 2 / readable - 15, (right - left) / 2);
    const x = clamp(data.centre[0], left + margin, right - margin);
    map.moveTo(x, data.centre[1]);
  }
  overview.fillWidth();
  scrub.max = traffic.duration;
  play.disabled = scrub.disabled = false;
  byId("replay-status").remove();
  draw();
}

if ("DecompressionStream" in window) start();
