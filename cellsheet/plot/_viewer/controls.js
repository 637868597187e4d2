// The controls, the legend and the pointed-at cell. Names enter the page as text nodes only.

const control = (id) => document.getElementById(id);
const scene = control("scene"), layout = buildLayout();
const CONFIG = { displayModeBar: false, responsive: true, scrollZoom: true };
const FRAME_MILLISECONDS = 100;
const MOST_PLAYED_OUTLINES = 1500; // They take four times as long to draw.
let frame, owners, pointedId, facing, isPlaying = false, isDrawing = false, isStale = false;

const css = (colour) => `rgb(${colour})`;

// Gives more than four digits where values differ by a small `spread`.
function short(value, spread = 0) {
  if (Number.isSafeInteger(value)) return `${value}`;
  const extra = spread > 0 ? Math.ceil(Math.log10(Math.abs(value) / spread)) || 0 : 0;
  const rounded = +value.toPrecision(4 + Math.max(0, Math.min(11, extra))), size = Math.abs(rounded);
  return size < 1e-3 || size >= 1e5 ? rounded.toExponential() : `${rounded}`;
}

function ticksOf(field) {
  const { ticks, range: [low, high] } = about.fields[field];
  const share = (value) => (high > low ? (value - low) / (high - low) : 0.5);
  return ticks.map((value) => ({ text: short(value, high - low), share: share(value) })).reverse();
}

function element(tag, text = "", style = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  Object.assign(made.style, style);
  return made;
}

function showLegend() {
  const field = +control("field").value;
  const { name, texts, categorical, ramp: shades } = about.fields[field];
  const parts = [element("strong", name)];
  if (!categorical) {
    const ramp = element("div");
    ramp.style.setProperty("--shades", about.ramps[shades].map(css).join());
    ramp.className = "ramp";
    for (const { text, share } of ticksOf(field)) {
      ramp.appendChild(element("span", text)).style.setProperty("--share", share);
    }
    parts.push(ramp);
  } else if (texts && texts.length <= about.mostNamed) {
    texts.forEach((text, code) => {
      parts.push(element("div", text));
      parts.at(-1).prepend(element("i", "", { background: css(colourOf(field, [code])) }));
    });
  } else {
    parts.push(element("div", "A colour for each. Point at a cell to read it."));
  }
  control("legend").replaceChildren(...parts);
}

function showCell() {
  const cell = frame.ids.indexOf(pointedId), rows = [];
  if (cell >= 0) {
    const place = about.origin.map((x, axis) => x + about.unit * frame.centres[3 * cell + axis]);
    rows.push(`cell ${pointedId}`, `at ${place.map((x) => short(x, about.unit)).join(", ")}`);
    for (const field of frame.fields.keys()) {
      const { name, texts, range: [low, high] } = about.fields[field], row = rowOf(frame, field, cell);
      const numbers = row.map((value) => short(value, high - low));
      if (name !== "cell_id") rows.push(`${name}: ${texts?.[row[0]] ?? numbers.join(", ")}`);
    }
  }
  control("cell").textContent = rows.join("\n");
}

// Plotly's public camera lags behind a drag or a scroll, so a redraw would jump back.
const camera = () => scene._fullLayout?.scene._scene?.getCamera?.() ?? layout.scene.camera;

function eye() {
  const { eye, center } = camera();
  return ["x", "y", "z"].map((axis) => eye[axis] - (center?.[axis] ?? 0));
}

// The cut takes away the side that faced the eye when it was chosen.
function chooseCut() {
  const choice = control("cut").value;
  facing = eye().map((x, axis) => (choice === "eye" ? x : axis === +choice ? Math.sign(x) || 1 : 0));
  if (!choice) facing = null;
  control("depth").disabled = control("flip").disabled = !facing;
}

function cuttingPlane() {
  if (!facing) return null;
  const [low, high] = [Math.min, Math.max].map((pick) =>
    about.bounds.reduce((sum, ends, axis) => sum + pick(...ends.map((x) => x * facing[axis])), 0),
  );
  const side = control("flip").checked ? -1 : 1;
  // A little aside, since rounding could put a wall that lies in the plane outside both its cells.
  const offset = low + (+control("depth").value + 3e-4) * (high - low);
  return { normal: facing.map((x) => side * x), offset: side * offset };
}

// Changes that come while a frame is being drawn are drawn together after it.
async function draw() {
  isStale = true;
  if (isDrawing) return;
  isDrawing = true;
  scene.ariaBusy = "true";
  try {
    while (isStale) {
      isStale = false;
      const index = +control("frame").value, { time, cells } = about.frames[index];
      if (frame?.index !== index) frame = await readFrame(index);
      const field = +control("field").value;
      const outlined = control("outlines").checked && !(isPlaying && cells > MOST_PLAYED_OUTLINES);
      const built = buildScene(frame, field, cuttingPlane(), outlined, control("thick").checked);
      owners = built.owners;
      layout.scene.camera = camera();
      await Plotly.react(scene, built.traces, layout, CONFIG);
      const when = time === null ? "" : `t = ${+time.toPrecision(6)}, `;
      control("status").textContent = `${when}${cells.toLocaleString("en")} cells`;
      showCell();
    }
  } finally {
    isDrawing = false;
    scene.ariaBusy = "false";
  }
}

async function play() {
  const slider = control("frame"), turn = (isPlaying = !isPlaying && {});
  control("play").textContent = turn ? "Pause" : "Play";
  if (!turn) return draw();
  let next = slider.value === slider.max ? 0 : +slider.value + 1;
  while (isPlaying === turn) {
    if (next > +slider.max) return play();
    slider.value = next;
    await Promise.all([draw(), new Promise((done) => setTimeout(done, FRAME_MILLISECONDS))]);
    next = +slider.value + 1;
  }
}

async function start() {
  document.title = control("title").textContent = about.title;
  const help = matchMedia("(pointer: coarse)").matches
    ? "Drag to turn, pinch to zoom. Tap a cell for its data."
    : "Drag to turn, scroll to zoom, right-drag to move. Point at a cell for its data; click to hold it.";
  const key = about.thick ? ["Columns are outlined in red on their apical side."] : [];
  control("notes").replaceChildren(...[...about.notes, ...key, help].map((note) => element("div", note)));
  control("thick").parentNode.hidden = !about.thick;
  control("field").append(...about.fields.map(({ name }, field) => new Option(name, field)));
  control("field").value = about.color;
  control("frame").max = about.frames.length - 1;
  control("frame").value = control("frame").max;
  control("frame").hidden = control("play").hidden = about.frames.length < 2;
  control("outlines").checked = about.frames.at(-1).cells <= 10000;
  showLegend();
  // Plotly fits a scene to the height alone, so a narrow one must be seen from further away.
  const narrowness = Math.max(1, (1.3 * scene.clientHeight) / scene.clientWidth || 1);
  for (const axis of "xyz") layout.scene.camera.eye[axis] *= Math.min(narrowness, 4);
  await draw();
  chooseCut();
  control("cut").addEventListener("input", chooseCut);
  control("field").addEventListener("input", showLegend);
  for (const id of ["field", "cut", "depth", "flip", "outlines", "thick", "frame"]) {
    control(id).addEventListener("input", draw);
  }
  control("play").addEventListener("click", play);
  control("save").addEventListener("click", savePicture);
  listenToPointers();
}

start().catch((error) => {
  control("notes").append(element("div", `This browser cannot show the tissue: ${error}`));
  throw error;
});
