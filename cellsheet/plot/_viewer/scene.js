// From the arrays that _packing.py wrote to Plotly's traces. No name ever reaches Plotly, which
// would read it as markup.

const about = JSON.parse(document.getElementById("about").textContent);
const NO_VALUE = [200, 200, 200];

async function readFrame(index) {
  const text = atob(document.querySelectorAll("script.frame")[index].textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const kinds = { f8: Float64Array, f4: Float32Array, i2: Int16Array, i1: Int8Array };
  const stored = about.frames[index];
  const [centres, sizes, corners, ids, lifts, exposed, ...columns] = stored.arrays.map(
    ({ kind, scale, start, size }) =>
      new Float64Array(new kinds[kind](buffer, start, size)).map((value) => value * scale),
  );
  const fields = new Map(stored.fields.map((field, place) => [field, columns[place]]));
  return { index, centres, sizes, corners, ids, lifts, exposed: new Set(exposed), fields };
}

function rowOf(frame, field, cell) {
  const column = frame.fields.get(field);
  if (!column) return [NaN];
  const width = column.length / frame.ids.length;
  return Array.from(column.subarray(cell * width, (cell + 1) * width));
}

function colourOf(field, row) {
  const value = row.length > 1 ? Math.hypot(...row) : row[0];
  const { categorical, ramp, range: [low, high] } = about.fields[field];
  if (!Number.isFinite(value) || (categorical && value < 0)) return NO_VALUE;
  if (categorical) return about.palette[Math.round(value) % about.palette.length];
  const share = high > low ? (value - low) / (high - low) : 0.5;
  return about.ramps[ramp][Math.max(0, Math.min(255, Math.round(255 * share)))];
}

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

// Gives what is left of a polygon behind the plane, and the points at which the plane cuts it.
function clip(polygon, plane) {
  if (!plane) return [polygon, []];
  const kept = [], cuts = [];
  const heights = polygon.map((point) => dot(point, plane.normal) - plane.offset);
  polygon.forEach((point, i) => {
    const next = (i + 1) % polygon.length;
    if (heights[i] <= 0) kept.push(point);
    if (heights[i] <= 0 !== heights[next] <= 0) {
      const share = heights[i] / (heights[i] - heights[next]);
      cuts.push(point.map((x, axis) => x + share * (polygon[next][axis] - x)));
      kept.push(cuts.at(-1));
    }
  });
  return [kept, cuts];
}

function lines(color, width) {
  const trace = { type: "scatter3d", mode: "lines", x: [], y: [], z: [], hoverinfo: "skip" };
  return { ...trace, line: { color, width } };
}

function addPoints(trace, points) {
  for (const [x, y, z] of points) trace.x.push(x), trace.y.push(y), trace.z.push(z);
}

const GAP = [null, null, null];
const BORDER = 0.09;
const APICAL = [232, 38, 45];

const moved = (point, way, share) => point.map((x, axis) => x + share * way[axis]);
const middleOf = (points) =>
  [0, 1, 2].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);

// Gives a column's faces: the apical one, the basal one, and its walls.
function facesOf(outline, lifts) {
  const [top, bottom] = [1, -1].map((side) => outline.map((p, n) => moved(p, lifts[n], side)));
  const walls = top.map((_, n) => [top[n], top.at(n - 1), bottom.at(n - 1), bottom[n]]);
  return [top, bottom, ...walls];
}

// Joins the segments in which a plane cuts a column's faces into one polygon.
function joined(points, normal) {
  const middle = middleOf(points), u = moved(points[0], middle, -1);
  const v = [1, 2, 0].map((a) => normal[a] * u[(a + 1) % 3] - normal[(a + 1) % 3] * u[a]);
  const angle = (point) => Math.atan2(...[v, u].map((way) => dot(moved(point, middle, -1), way)));
  // Two faces give each point.
  return points.sort((a, b) => angle(a) - angle(b)).filter((_, n) => n % 2);
}

// Gives the traces, and the cell that each vertex of the first belongs to.
function buildScene(frame, field, plane, outlined, thick) {
  const mesh = {
    type: "mesh3d", x: [], y: [], z: [], i: [], j: [], k: [], vertexcolor: [], hoverinfo: "none",
    lighting: {
      ambient: 0.55, diffuse: 0.6, specular: 0.05, fresnel: 0,
      vertexnormalsepsilon: 0, facenormalsepsilon: 0,
    },
    lightposition: { x: -3e4, y: 6e4, z: 1e5 },
  };
  const edge = lines("#d62728", 5), wires = lines("#8c5c33", 1.5), owners = [];
  const addRing = (points, colour, cell) => {
    addPoints(mesh, points);
    for (const _ of points) mesh.vertexcolor.push(colour), owners.push(cell);
    return owners.length - points.length;
  };
  const addFace = (i, j, k) => (mesh.i.push(i), mesh.j.push(j), mesh.k.push(k));
  // An outline is a dark border of the cell itself: lines would be slower, and show through.
  const addPolygon = (polygon, colour, cell, border = colour.map((x) => Math.round(0.45 * x))) => {
    const count = polygon.length;
    if (count < 3) return;
    const middle = middleOf(polygon);
    const inset = (point) => point.map((x, axis) => x + 2 * BORDER * (middle[axis] - x));
    const inner = addRing(outlined ? polygon.map(inset) : polygon, colour, cell);
    for (let n = 2; n < count; n++) addFace(inner, inner + n - 1, inner + n);
    if (!outlined) return;
    const outer = addRing(polygon, border, cell);
    for (let n = 0; n < count; n++) {
      const next = (n + 1) % count;
      addFace(inner + n, outer + n, outer + next);
      addFace(inner + n, outer + next, inner + next);
    }
  };
  const isThick = thick && frame.lifts.length > 0;
  for (let cell = 0, corner = 0; cell < frame.ids.length; cell++) {
    const centre = frame.centres.subarray(3 * cell, 3 * cell + 3), outline = [], lifts = [];
    for (let n = 0; n < frame.sizes[cell]; n++, corner += 3) {
      outline.push([0, 1, 2].map((axis) => centre[axis] + frame.corners[corner + axis]));
      if (isThick) lifts.push(frame.lifts.subarray(corner, corner + 3));
    }
    const colour = colourOf(field, rowOf(frame, field, cell));
    const faces = (isThick ? facesOf(outline, lifts) : [outline]).map((face) => clip(face, plane));
    const [[first, cuts], ...others] = faces;
    if (cuts.length) addPoints(edge, [...cuts, GAP]);
    addPolygon(first, colour, cell, isThick ? APICAL : undefined);
    // Other cells hide most walls.
    for (const [face] of others.slice(0, frame.exposed.has(cell) ? Infinity : 1)) {
      addPolygon(face, colour, cell);
    }
    const rim = isThick ? faces.flatMap((face) => face[1]) : [];
    if (rim.length) addPolygon(joined(rim, plane.normal), colour, cell);
  }
  for (let n = 0; n < about.wires.length; n += 2) {
    const [kept] = clip(about.wires.slice(n, n + 2), plane);
    if (kept.length) addPoints(wires, [...kept, GAP]);
  }
  return { traces: [mesh, edge, wires], owners };
}

function buildLayout() {
  const scene = { aspectmode: "manual", aspectratio: {}, dragmode: "orbit" };
  const sizes = about.bounds.map(([low, high]) => Math.max(high - low, 0.02));
  const diagonal = Math.hypot(...sizes);
  about.bounds.forEach(([low, high], axis) => {
    const range = [-0.51, 0.51].map((share) => (low + high) / 2 + share * sizes[axis]);
    scene[`${"xyz"[axis]}axis`] = { range, visible: false, showspikes: false };
    scene.aspectratio["xyz"[axis]] = (1.7 * sizes[axis]) / diagonal;
  });
  scene.camera = { eye: { x: 0.6, y: -1.3, z: 1.0 }, up: { x: 0, y: 0, z: 1 } };
  return { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false };
}
