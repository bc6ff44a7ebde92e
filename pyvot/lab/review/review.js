const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const clips = element("clips").children;

// The table, and the person's edits: by row, { burst, voicing, verdict }.

const STORE = `pyvot-review-1-${data.key}`;
const columnOf = new Map(data.columns.map((name, index) => [name, index]));
const edits = new Map(Object.entries(stored()).map(([row, edit]) => [Number(row), edit]));
const history = [];

function stored() {
  try {
    return JSON.parse(localStorage.getItem(STORE)) ?? {};
  } catch {
    return {};
  }
}

function remember(row, edit) {
  // Read again, since another tab may have this page open too.
  const all = { ...stored(), [row]: edit };
  try {
    localStorage.setItem(STORE, JSON.stringify(all));
  } catch {
    element("warning").hidden = false;
    element("warning").textContent = "This browser cannot keep your work. Save before closing.";
  }
}

const cell = (row, name) => data.rows[row][columnOf.get(name)] ?? "";
const label = (row, name) => cell(row, name).replace(/^'(?=[-=+@])/, "");
const number = (row, name) => (cell(row, name) === "" ? null : Number(cell(row, name)));

function marks(row) {
  return edits.get(row) ?? { burst: number(row, "burst"), voicing: number(row, "voicing") };
}

function verdict(row) {
  if (edits.has(row)) return edits.get(row).verdict;
  if (cell(row, "status") === "rejected") return "rejected";
  return { no: "", accepted: "accepted" }[cell(row, "edited")] ?? "corrected";
}

function vot(row) {
  const { burst, voicing } = marks(row);
  return burst === null || verdict(row) === "rejected" ? null : 1000 * (voicing - burst);
}

function change(row, edit) {
  if (edit) edits.set(row, edit);
  else edits.delete(row);
  remember(row, edit);
}

function edit(row, changes) {
  history.push([row, edits.get(row)]);
  change(row, { ...marks(row), ...changes });
}

function changedCells(row) {
  const { burst, voicing, verdict } = edits.get(row);
  if (verdict === "accepted") return { edited: "accepted" };
  const noClosure = { closure_start: "", closure_ms: "", closure_voiced_percent: "" };
  const changed = { edited: "yes", confidence: "" };
  if (verdict === "rejected") {
    const empty = {
      burst: "",
      voicing: "",
      vot_ms: "",
      closure_voiced: "",
      vowel_ms: "",
      f0_hz: "",
    };
    return { ...changed, ...empty, ...noClosure, status: "rejected" };
  }
  const [closure, vowel] = [number(row, "closure_start"), number(row, "vowel_ms")];
  const hasClosure = closure !== null && closure < burst;
  const vowelMs = vowel - 1000 * (voicing - number(row, "voicing"));
  const movesVowel = vowel !== null && voicing > burst && number(row, "vot_ms") > 0;
  return {
    ...changed,
    ...(hasClosure ? { closure_ms: (1000 * (burst - closure)).toFixed(2) } : noClosure),
    ...(movesVowel ? { vowel_ms: vowelMs > 0 ? vowelMs.toFixed(2) : "" } : {}),
    ...(voicing < burst ? { closure_voiced: "yes" } : {}),
    burst: burst.toFixed(5),
    voicing: voicing.toFixed(5),
    vot_ms: vot(row).toFixed(2),
    status: "ok",
  };
}

function save() {
  const quoted = (text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const rows = data.rows.map((cells, row) => {
    const changed = new Map(edits.has(row) ? Object.entries(changedCells(row)) : []);
    return cells.map((text, index) => changed.get(data.columns[index]) ?? text);
  });
  const lines = [data.columns, ...rows].map((row) => `${row.map(quoted).join(data.delimiter)}\n`);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(lines, { type: "text/csv;charset=utf-8" }));
  link.download = data.name;
  link.click();
}

// One stop's sound, and its picture.

const WINDOW_SECONDS = 0.005;
const BINS = 96;
const RANGE_DB = 62;
const AXIS_PIXELS = 18;
const ZOOM_MARGIN_SECONDS = 0.04;
const canvas = element("view");
const backdrop = document.createElement("canvas");
const state = { queue: data.order, place: 0, mark: "voicing", isZoomed: true, drag: null };
const current = () => state.queue[state.place];
let shown = { samples: new Float32Array(0), start: 0, from: 0, to: 1 };
let speaker;

function samplesOf(row) {
  return Float32Array.from(atob(clips[row].textContent), (character) => {
    const code = (character.charCodeAt(0) - 128) / 127;
    return (Math.sign(code) * (256 ** Math.abs(code) - 1)) / 255;
  });
}

function play() {
  if (!shown.samples.length) return;
  speaker ??= new AudioContext();
  const buffer = speaker.createBuffer(1, shown.samples.length, data.rate);
  buffer.copyToChannel(
    shown.samples.map((sample) => 0.7 * sample),
    0,
  );
  const source = new AudioBufferSourceNode(speaker, { buffer });
  source.connect(speaker.destination);
  source.start();
}

const LENGTH = Math.round(WINDOW_SECONDS * data.rate);
const [cosines, sines] = [Math.cos, Math.sin].map((wave) =>
  Float32Array.from({ length: BINS * LENGTH }, (_, index) => {
    const [bin, n] = [Math.floor(index / LENGTH), index % LENGTH];
    return Math.sin((Math.PI * (n + 0.5)) / LENGTH) ** 2 * wave((Math.PI * (bin + 0.5) * n) / BINS);
  }),
);

function spectrogram({ samples, start, from, to }, columns) {
  const levels = new Float32Array(columns * BINS);
  const frame = new Float32Array(LENGTH);
  let peak = -Infinity;
  for (let x = 0; x < columns; x++) {
    const time = from + ((x + 0.5) / columns) * (to - from);
    const first = Math.round((time - start) * data.rate - LENGTH / 2);
    for (let n = 0; n < LENGTH; n++) {
      frame[n] = (samples[first + n] ?? 0) - 0.9 * (samples[first + n - 1] ?? 0);
    }
    for (let bin = 0; bin < BINS; bin++) {
      let [real, imaginary] = [0, 0];
      for (let n = 0; n < LENGTH; n++) {
        real += frame[n] * cosines[bin * LENGTH + n];
        imaginary += frame[n] * sines[bin * LENGTH + n];
      }
      const level = 10 * Math.log10(real * real + imaginary * imaginary + 1e-12);
      levels[(BINS - 1 - bin) * columns + x] = level;
      peak = Math.max(peak, level);
    }
  }
  const image = new ImageData(columns, BINS);
  levels.forEach((level, index) => {
    image.data[4 * index + 3] = (255 * (level - peak + RANGE_DB)) / RANGE_DB;
  });
  const picture = new OffscreenCanvas(columns, BINS);
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

const xOf = (time) => ((time - shown.from) / (shown.to - shown.from)) * canvas.clientWidth;

function cleared(target) {
  target.width = canvas.clientWidth * devicePixelRatio;
  target.height = canvas.clientHeight * devicePixelRatio;
  const pen = target.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

function drawSound(row) {
  const [samples, start] = [samplesOf(row), data.clipStarts[row]];
  shown = { samples, start, from: start, to: start + samples.length / data.rate };
  const { burst, voicing } = marks(row);
  if (state.isZoomed && burst !== null) {
    shown.from = Math.max(shown.from, Math.min(burst, voicing) - 2 * ZOOM_MARGIN_SECONDS);
    shown.to = Math.min(shown.to, Math.max(burst, voicing) + 2 * ZOOM_MARGIN_SECONDS);
  }
  const [pen, width, height] = [
    cleared(backdrop),
    canvas.clientWidth,
    canvas.clientHeight - AXIS_PIXELS,
  ];
  if (!(shown.to > shown.from)) {
    pen.fillText("There is no audio for this row.", 10, 20);
    return;
  }
  const split = 0.45 * height;
  const [left, right] = [xOf(number(row, "start")), xOf(number(row, "end"))];
  pen.fillStyle = "#eef2f6";
  pen.fillRect(left, 0, right - left, split);
  pen.drawImage(spectrogram(shown, 480), 0, split, width, height - split);
  pen.beginPath();
  samples.forEach((sample, n) => {
    pen.lineTo(xOf(start + n / data.rate), split * (0.5 - 0.48 * sample));
  });
  pen.strokeStyle = pen.fillStyle = "#1c2430";
  pen.stroke();
  pen.textAlign = "center";
  const step = Math.ceil((60 * (shown.to - shown.from)) / width / 0.01) * 0.01;
  for (let tick = Math.ceil(shown.from / step); tick * step < shown.to; tick++) {
    const x = xOf(tick * step);
    pen.fillRect(x, height, 1, 4);
    if (x > 20 && x < width - 20) pen.fillText((tick * step).toFixed(2), x, height + 15);
  }
}

function drawMarks(row) {
  const pen = cleared(canvas);
  const times = marks(row);
  pen.drawImage(backdrop, 0, 0, canvas.clientWidth, canvas.clientHeight);
  for (const name of times.burst === null ? [] : ["burst", "voicing"]) {
    const [x, thickness] = [xOf(times[name]), name === state.mark ? 3 : 1.5];
    const isEarlier = (name === "burst") === times.burst <= times.voicing;
    pen.fillStyle = getComputedStyle(canvas).getPropertyValue(`--${name}`);
    pen.fillRect(x - thickness / 2, 0, thickness, canvas.clientHeight - AXIS_PIXELS);
    pen.textAlign = isEarlier ? "right" : "left";
    pen.fillText(name, x + (isEarlier ? -6 : 6), 12);
  }
  const value = vot(row) === null ? "" : `${vot(row).toFixed(1)} ms`;
  element("value").textContent = [value, verdict(row) || (value ? "" : cell(row, "status"))]
    .filter(Boolean)
    .join(", ");
}

// The list of stops, of which only those near the present one are on the page.

const LISTED = 15;

function make(tag, text, parent) {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function remark(row) {
  if (verdict(row) || vot(row) === null) return verdict(row) || cell(row, "status");
  const confidence = number(row, "confidence");
  if (data.unusual[row]) return "unusual";
  return confidence === null ? "" : `${Math.round(100 * confidence)}% sure`;
}

const fileName = (row) => label(row, "file").split(/[/\\]/).at(-1);
const nameOf = (row) => `${label(row, "phone")} ${label(row, "word") || fileName(row)}`.trim();

function drawQueue() {
  const first = Math.max(0, Math.min(state.place - 4, state.queue.length - LISTED));
  element("queue").replaceChildren();
  state.queue.slice(first, first + LISTED).forEach((row, index) => {
    const item = make("li", "", element("queue"));
    for (const text of [nameOf(row), vot(row)?.toFixed(0) ?? "", remark(row)])
      make("span", text, item);
    if (row === current()) item.setAttribute("aria-current", "true");
    item.addEventListener("click", () => goTo(first + index));
  });
  const checked = data.order.filter(verdict).length;
  element("progress").textContent = `${checked} of ${data.rows.length} stops checked`;
  element("showing").textContent = `${state.place + 1} of ${state.queue.length}, least sure first`;
  element("all").hidden = state.queue === data.order;
}

function goTo(place) {
  state.place = Math.max(0, Math.min(place, state.queue.length - 1));
  const row = current();
  element("name").textContent = nameOf(row);
  const where = [label(row, "speaker"), label(row, "file"), `row ${row + 1}`];
  element("where").textContent = where.filter(Boolean).join(" · ");
  drawSound(row);
  refresh();
}

function refresh() {
  drawMarks(current());
  drawQueue();
}

function review(rows) {
  state.queue = rows;
  goTo(
    Math.max(
      rows.findIndex((row) => !verdict(row)),
      0,
    ),
  );
}

// VOT by phone and speaker.

const PLOT = { width: 200, left: 48, top: 46, row: 11, bins: 38 };

function shape(parent, tag, attributes, text = "") {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function groups(rows, column) {
  const found = new Map();
  for (const row of rows) {
    if (!found.has(label(row, column))) found.set(label(row, column), []);
    found.get(label(row, column)).push(row);
  }
  return [...found].sort(([a], [b]) => a.localeCompare(b, undefined, { numeric: true }));
}

const votsOf = (rows) =>
  rows
    .map(vot)
    .filter((value) => value !== null)
    .sort((a, b) => a - b);
const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

function drawPhone(phone, rows, low, high) {
  const speakers = groups(rows, "speaker").filter(([, own]) => votsOf(own).length);
  const height = PLOT.top + 16 + PLOT.row * speakers.length;
  const svg = shape(element("distributions"), "svg", { viewBox: `0 0 ${PLOT.width} ${height}` });
  const share = (value) => Math.max(0, Math.min((value - low) / (high - low), 0.999));
  const x = (value) => PLOT.left + share(value) * (PLOT.width - PLOT.left - 10);
  const box = (kind, from, to, y, tall) =>
    shape(svg, "rect", { class: kind, x: from, width: Math.max(to - from, 1), y, height: tall });
  const link = (own, y, tall, title) => {
    const area = box("group", 0, PLOT.width, y, tall);
    const vots = votsOf(own);
    shape(
      area,
      "title",
      {},
      `${title}: ${vots.length} stops, median ${quantile(vots, 0.5).toFixed(0)} ms`,
    );
    area.addEventListener("click", () => review(own));
  };
  const step = high - low > 220 ? 100 : 50;
  for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step) {
    box("axis", x(tick), x(tick), 6, PLOT.top - 4);
    box("axis", x(tick), x(tick), PLOT.top + 14, height);
    shape(svg, "text", { x: x(tick), y: PLOT.top + 11, "text-anchor": "middle" }, tick);
  }
  const counts = new Array(PLOT.bins).fill(0);
  for (const value of votsOf(rows)) counts[Math.floor(share(value) * PLOT.bins)]++;
  counts.forEach((count, bin) => {
    const edge = (index) => x(low + (index / PLOT.bins) * (high - low));
    const tall = ((PLOT.top - 8) * count) / Math.max(...counts);
    if (count) box("bar", edge(bin), edge(bin + 1) - 0.5, PLOT.top - tall, tall);
  });
  shape(svg, "text", { class: "title", x: 0, y: 22 }, phone.slice(0, 6) || "all");
  shape(svg, "text", { x: 0, y: 36 }, `n = ${votsOf(rows).length}`);
  link(rows, 0, PLOT.top, phone);
  speakers.forEach(([name, own], index) => {
    const y = PLOT.top + 16 + PLOT.row * index;
    const at = (part) => x(quantile(votsOf(own), part));
    shape(svg, "text", { x: 0, y: y + 8 }, name.length > 8 ? `…${name.slice(-7)}` : name);
    box("bar", at(0), at(1), y + 4.5, 1);
    box("bar", at(0.25), at(0.75), y + 1.5, 7);
    box("median", at(0.5) - 0.7, at(0.5) + 0.7, y + 1.5, 7);
    link(own, y, PLOT.row, `${phone} ${name}`);
  });
}

function drawDistributions() {
  const all = votsOf(data.order);
  const [low, high] = [Math.min(quantile(all, 0.002), 0), Math.max(quantile(all, 0.998), 100)];
  element("distributions").replaceChildren();
  for (const [phone, rows] of groups(data.order, "phone")) {
    if (votsOf(rows).length) drawPhone(phone, rows, low, high);
  }
}

// What the person does.

let redrawing;

function afterEdit() {
  refresh();
  clearTimeout(redrawing);
  redrawing = setTimeout(drawDistributions, 1000);
}

const within = (time) => Number(Math.max(shown.from, Math.min(time, shown.to)).toFixed(5));

function timeAt(event) {
  const share = (event.clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth;
  return within(shown.from + share * (shown.to - shown.from));
}

canvas.addEventListener("pointerdown", (event) => {
  if (event.button || !shown.samples.length) return;
  const [row, time] = [current(), timeAt(event)];
  const { burst, voicing } = marks(row);
  const isBurstNearer = burst !== null && Math.abs(time - burst) < Math.abs(time - voicing);
  state.mark = isBurstNearer ? "burst" : "voicing";
  // A stop with no marks gets both. Otherwise a click only chooses one, and a drag moves it.
  if (burst === null)
    edit(row, { burst: time, voicing: within(time + 0.02), verdict: "corrected" });
  state.drag = { x: event.clientX, hasMoved: false };
  canvas.setPointerCapture(event.pointerId);
  refresh();
});

canvas.addEventListener("pointermove", (event) => {
  const drag = state.drag;
  if (!drag || (!drag.hasMoved && Math.abs(event.clientX - drag.x) < 2)) return;
  if (!drag.hasMoved) edit(current(), { verdict: "corrected" });
  drag.hasMoved = true;
  edits.set(current(), { ...marks(current()), [state.mark]: timeAt(event) });
  drawMarks(current());
});

canvas.addEventListener("lostpointercapture", () => {
  state.drag = null;
  remember(current(), edits.get(current()));
  afterEdit();
});

function nudge(milliseconds) {
  const time = marks(current())[state.mark];
  if (time === null || !shown.samples.length) return;
  edit(current(), { [state.mark]: within(time + milliseconds / 1000), verdict: "corrected" });
  afterEdit();
}

function decide(decision) {
  const row = current();
  const { burst, voicing } = marks(row);
  const isMoved = burst !== number(row, "burst") || voicing !== number(row, "voicing");
  const wasCorrected = !["no", "accepted"].includes(cell(row, "edited"));
  if (decision === "rejected" || burst === null) edit(row, { verdict: "rejected" });
  else edit(row, { verdict: isMoved || wasCorrected ? "corrected" : "accepted" });
  goTo(state.place + 1);
  afterEdit();
}

function undo() {
  if (!history.length) return;
  const [row, before] = history.pop();
  change(row, before);
  if (!state.queue.includes(row)) state.queue = data.order;
  goTo(state.queue.indexOf(row));
  afterEdit();
}

function choose(mark) {
  state.mark = mark;
  refresh();
}

function zoom() {
  state.isZoomed = !state.isZoomed;
  goTo(state.place);
}

const BUTTONS = {
  play,
  save,
  undo,
  accept: () => decide("accepted"),
  reject: () => decide("rejected"),
  next: () => goTo(state.place + 1),
  previous: () => goTo(state.place - 1),
  all: () => review(data.order),
};
const KEYS = {
  " ": play,
  enter: BUTTONS.accept,
  r: BUTTONS.reject,
  u: undo,
  z: zoom,
  b: () => choose("burst"),
  v: () => choose("voicing"),
  arrowdown: BUTTONS.next,
  arrowup: BUTTONS.previous,
  arrowleft: (event) => nudge(event.shiftKey ? -5 : -1),
  arrowright: (event) => nudge(event.shiftKey ? 5 : 1),
};

for (const [id, action] of Object.entries(BUTTONS)) element(id).addEventListener("click", action);

// After a click, Enter and Space must go on meaning accept and play.
document.addEventListener("click", (event) => event.detail && document.activeElement.blur());

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  const isCommand = event.ctrlKey || event.metaKey || event.altKey;
  const isForButton = event.target.closest("button, summary") && [" ", "enter"].includes(key);
  const action = isCommand ? { s: save, z: undo }[key] : KEYS[key];
  if (action && !isForButton && !state.drag) {
    event.preventDefault();
    action(event);
  }
});

addEventListener("resize", () => goTo(state.place));
drawDistributions();
review(data.order);
