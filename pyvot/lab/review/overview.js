// VOT by phone and speaker.

import { valuesOf } from "./edits.js";
import { allRows, element, label, votOf } from "./stops.js";

const HISTOGRAM_BINS = 38;

export function make(tag, text, parent, properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(tag)), properties, {
    textContent: text,
  });
}

export function groups(rows, column) {
  const found = [...Map.groupBy(rows, (row) => label(row, column))];
  return found.sort(([a], [b]) => a.localeCompare(b, undefined, { numeric: true }));
}

const votsOf = (rows) =>
  rows
    .map((row) => votOf(valuesOf(row)))
    .filter((value) => value !== null)
    .sort((a, b) => a - b);

/** Interpolated, as by default in R and NumPy. */
function quantile(sorted, share) {
  const place = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (place - Math.floor(place)) * (above - below);
}

function drawPhone(phone, rows, [low, high], chosen, choose) {
  const card = make("div", "", element("distributions"), { className: "card" });
  const share = (value) => Math.max(0, Math.min((value - low) / (high - low), 0.999));
  const put = (plot, className, from, to, text = "") => {
    const part = make("span", text, plot, { className });
    Object.assign(part.style, { left: `${100 * from}%`, width: `${100 * (to - from)}%` });
    return part;
  };
  const line = (name, speaker, vots, className) => {
    const button = make("button", "", card, { type: "button", className, tabIndex: -1 });
    make("span", name, button, { className: "name" });
    const plot = make("span", "", button, { className: "plot" });
    make("span", quantile(vots, 0.5).toFixed(1), button, { className: "figure" });
    button.title = `${vots.length} stops`;
    button.setAttribute("aria-pressed", chosen.phone === phone && chosen.speaker === speaker);
    button.addEventListener("click", () => choose({ phone, speaker }));
    return plot;
  };

  const vots = votsOf(rows);
  const histogram = line(`${phone || "all"}\nn = ${vots.length}`, null, vots, "phone");
  const counts = new Array(HISTOGRAM_BINS).fill(0);
  for (const value of vots) counts[Math.floor(share(value) * HISTOGRAM_BINS)]++;
  counts.forEach((count, bin) => {
    if (!count) return;
    const bar = put(histogram, "bin", bin / HISTOGRAM_BINS, (bin + 0.9) / HISTOGRAM_BINS);
    bar.style.height = `${(2 * count) / Math.max(...counts)}rem`;
  });
  const step = 50 * Math.ceil((high - low) / 200);
  for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step)
    put(histogram, "tick", share(tick), share(tick), `${tick + 0}`);

  for (const [name, own] of groups(rows, "speaker")) {
    const values = votsOf(own);
    if (!name || !values.length) continue;
    const plot = line(name, name, values, "speaker");
    const at = (part) => share(quantile(values, part));
    put(plot, "range", at(0), at(1));
    put(plot, "middle", at(0.25), at(0.75));
    put(plot, "median", at(0.5), at(0.5));
  }
}

export function drawOverview(chosen, choose) {
  const all = votsOf(allRows);
  const range = [Math.min(quantile(all, 0.002), 0), Math.max(quantile(all, 0.998), 100)];
  const scrolled = element("distributions").scrollTop;
  element("distributions").replaceChildren();
  for (const [phone, rows] of groups(allRows, "phone")) {
    if (votsOf(rows).length) drawPhone(phone, rows, range, chosen, choose);
  }
  element("distributions").scrollTop = scrolled;
}
