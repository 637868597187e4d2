// Holding a cell's read-out by a click or tap, and zooming by a pinch.

const TAP_PIXELS = 6;
let isHeld = false;

function pointAt(id) {
  if (!isHeld) pointedId = id;
  showCell();
}

function hold(id) {
  pointedId = id;
  isHeld = control("cell").classList.toggle("held", id !== undefined);
  showCell();
}

// Gives the id of the nearest cell at a point of the window. Plotly does so for a mouse only.
function cellAt(clientX, clientY) {
  const { glplot, dataScale } = scene._fullLayout.scene._scene, mesh = scene.data[0];
  const { model, view, projection } = glplot.cameraParams, box = scene.getBoundingClientRect();
  const across = (2 * (clientX - box.left)) / box.width - 1;
  const up = 1 - (2 * (clientY - box.top)) / box.height;
  const times = (v, matrix) => v.map((_, row) => v.reduce((sum, x, n) => sum + x * matrix[4 * n + row], 0));
  const seen = mesh.x.map((_, n) => {
    const point = [mesh.x[n], mesh.y[n], mesh.z[n]].map((x, axis) => x * dataScale[axis]);
    const [x, y, , depth] = [model, view, projection].reduce(times, [...point, 1]);
    return [x / depth - across, y / depth - up, depth];
  });
  let nearest = Infinity, id;
  mesh.i.forEach((i, face) => {
    const [a, b, c] = [seen[i], seen[mesh.j[face]], seen[mesh.k[face]]], depth = a[2] + b[2] + c[2];
    const turns = [[a, b], [b, c], [c, a]].map(([p, q]) => p[0] * q[1] - p[1] * q[0]);
    const isInside = Math.min(...turns) >= 0 !== Math.max(...turns) <= 0;
    if (isInside && depth > 0 && depth < nearest) [nearest, id] = [depth, frame.ids[owners[i]]];
  });
  return id;
}

function zoom(factor) {
  const { center, up } = camera(), away = eye(), place = {};
  [..."xyz"].forEach((axis, n) => (place[axis] = (center?.[axis] ?? 0) + away[n] / factor));
  return Plotly.relayout(scene, { "scene.camera": { eye: place, center, up } });
}

function listenToPointers() {
  scene.on("plotly_hover", ({ points: [point] }) => {
    if (point.curveNumber === 0) pointAt(frame.ids[owners[point.pointNumber]]);
  });
  scene.on("plotly_unhover", () => pointAt(undefined));

  let down, gap;
  const first = { capture: true, passive: false };
  scene.addEventListener("pointerdown", (event) => (down = event.isPrimary && event), first);
  scene.addEventListener("pointerup", ({ clientX, clientY }) => {
    if (!down || Math.hypot(clientX - down.clientX, clientY - down.clientY) > TAP_PIXELS) return;
    hold(cellAt(clientX, clientY));
  }, first);

  const pinch = (event) => {
    if (event.touches.length < 2 && !gap) return;
    event.preventDefault();
    if (event.type === "touchmove") event.stopPropagation(); // Plotly would turn the tissue.
    const [a, b] = event.touches;
    if (!a) gap = undefined;
    if (!b) return;
    const now = Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
    if (event.type === "touchmove" && gap) zoom(now / gap);
    gap = now;
  };
  for (const type of ["touchstart", "touchmove", "touchend", "touchcancel"]) {
    scene.addEventListener(type, pinch, first);
  }
}
