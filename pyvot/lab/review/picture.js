// One stop's sound, and its picture.

import { automatic, data, element, number } from "./stops.js";

const WINDOW_SECONDS = 0.005;
const BINS = 96;
const RANGE_DB = 62;
const AXIS_PIXELS = 18;
const MARGIN_SECONDS = 0.08;
const INK = "#1c2430";
const clips = element("clips").children;
const backdrop = document.createElement("canvas");
export const canvas = element("view");
export const shown = { samples: new Float32Array(0), start: 0, end: 0, from: 0, to: 1 };
let speaker;

function samplesOf(row) {
  return Float32Array.from(atob(clips[row].textContent), (character) => {
    const code = (character.charCodeAt(0) - 128) / 127;
    return (Math.sign(code) * (256 ** Math.abs(code) - 1)) / 255;
  });
}

export function play() {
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

export const xOf = (time) => ((time - shown.from) / (shown.to - shown.from)) * canvas.clientWidth;

function cleared(target) {
  target.width = canvas.clientWidth * devicePixelRatio;
  target.height = canvas.clientHeight * devicePixelRatio;
  const pen = target.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

/** The whole clip, or with `marks` just the stretch around them. */
export function drawSound(row, marks) {
  const [samples, start] = [samplesOf(row), data.stops[row].clipStart];
  const end = start + samples.length / data.rate;
  Object.assign(shown, { samples, start, end, from: start, to: end });
  if (marks && marks.burst !== null) {
    shown.from = Math.max(start, Math.min(marks.burst, marks.voicing) - MARGIN_SECONDS);
    shown.to = Math.min(end, Math.max(marks.burst, marks.voicing) + MARGIN_SECONDS);
  }
  Object.assign(canvas.dataset, { from: shown.from, to: shown.to });
  const pen = cleared(backdrop);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight - AXIS_PIXELS];
  if (!(shown.to > shown.from)) {
    pen.fillText("There is no audio for this row.", 10, 20);
    return;
  }
  const split = 0.45 * height;
  const [left, right] = [xOf(number(row, "start")), xOf(number(row, "end"))];
  pen.fillStyle = "#e6ebf1";
  pen.fillRect(left, 0, right - left, split);
  pen.drawImage(spectrogram(shown, 480), 0, split, width, height - split);
  pen.beginPath();
  samples.forEach((sample, n) => {
    pen.lineTo(xOf(start + n / data.rate), split * (0.5 - 0.48 * sample));
  });
  pen.strokeStyle = pen.fillStyle = INK;
  pen.stroke();
  drawFrequencies(pen, split, height);
  drawTimes(pen, width, height);
}

function drawFrequencies(pen, top, bottom) {
  const highest = data.rate / 2000;
  for (let kilohertz = 2; kilohertz < highest; kilohertz += 2) {
    const y = bottom - ((bottom - top) * kilohertz) / highest;
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(0, y - 8, 46, 16);
    pen.fillStyle = INK;
    pen.fillRect(0, y, 5, 1);
    pen.fillText(`${kilohertz} kHz`, 8, y + 4);
  }
}

function drawTimes(pen, width, y) {
  const step = Math.ceil((60 * (shown.to - shown.from)) / width / 0.01) * 0.01;
  pen.textAlign = "center";
  for (let tick = Math.ceil(shown.from / step); tick * step < shown.to; tick++) {
    const x = xOf(tick * step);
    pen.fillRect(x, y, 1, 4);
    if (x > 20 && x < width - 20) pen.fillText((tick * step).toFixed(2), x, y + 15);
  }
}

export function drawMarks(row, marks, chosen, isDraft) {
  const [pen, height] = [cleared(canvas), canvas.clientHeight - AXIS_PIXELS];
  pen.drawImage(backdrop, 0, 0, canvas.clientWidth, canvas.clientHeight);
  const line = (name, time, width, dashes) => {
    pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).getPropertyValue(`--${name}`);
    pen.lineWidth = width;
    pen.setLineDash(dashes);
    pen.stroke(new Path2D(`M ${xOf(time)} 0 v ${height}`));
  };
  for (const name of ["burst", "voicing"]) {
    const own = automatic(row)[name];
    if (own !== null && own !== marks[name]) line(name, own, 1.5, [2, 3]);
    if (marks.burst === null) continue;
    const isEarlier = (name === "burst") === marks.burst <= marks.voicing;
    line(name, marks[name], name === chosen ? 3 : 1.5, isDraft ? [10, 5] : []);
    pen.textAlign = isEarlier ? "right" : "left";
    pen.fillText(name, xOf(marks[name]) + (isEarlier ? -6 : 6), 12);
  }
}
