// The scene as a PNG file, with its time and its legend beside it.

const SHARPNESS = 2, KEY_WIDTH = 190, KEY_HEIGHT = 160;

async function savePicture() {
  const width = scene.clientWidth, height = scene.clientHeight, image = new Image();
  await Plotly.relayout(scene, { "scene.camera": camera() });
  image.src = await Plotly.toImage(scene, { format: "png", width, height, scale: SHARPNESS });
  await image.decode();
  const canvas = element("canvas"), pen = canvas.getContext("2d");
  canvas.width = SHARPNESS * (width + KEY_WIDTH);
  canvas.height = SHARPNESS * Math.max(height, 420);
  pen.scale(SHARPNESS, SHARPNESS);
  const box = (colour, ...place) => ((pen.fillStyle = colour), pen.fillRect(...place));
  const write = (text, x, y) => {
    Object.assign(pen, { fillStyle: "#222", font: "14px sans-serif", textBaseline: "middle" });
    pen.fillText(text, width + x, y, KEY_WIDTH - x - 6);
  };
  box("#fff", 0, 0, canvas.width, canvas.height);
  pen.drawImage(image, 0, 0, width, height);
  const field = +control("field").value, { name, texts, categorical, ramp } = about.fields[field];
  write(control("status").textContent, 0, 16);
  write(name, 0, 42);
  if (!categorical) {
    const level = (share) => 62 + KEY_HEIGHT * (1 - share);
    about.ramps[ramp].forEach((colour, n) => box(css(colour), width, level((n + 1) / 256), 16, 1));
    for (const { text, share } of ticksOf(field)) write(text, 22, level(share));
  } else if (texts && texts.length <= about.mostNamed) {
    texts.forEach((text, code) => {
      box(css(colourOf(field, [code])), width, 58 + 18 * code, 12, 12);
      write(text, 18, 64 + 18 * code);
    });
  }
  const link = element("a");
  Object.assign(link, { href: canvas.toDataURL(), download: `${about.title}.png` }).click();
}
