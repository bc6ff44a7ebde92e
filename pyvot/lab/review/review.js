// What the person sees of their progress, and what they do.

import {
  absentCount,
  addEdit,
  catchUp,
  decisionOn,
  discardEdits,
  isEditedHere,
  isStored,
  isUnsaved,
  markSaved,
  rater,
  setRater,
  undoEdit,
  valuesOf,
} from "./edits.js";
import { drawOverview, groups, make } from "./overview.js";
import { canvas, drawMarks, drawSound, play, shown, xOf } from "./picture.js";
import {
  allRows,
  automatic,
  data,
  element,
  label,
  number,
  tableText,
  valuesAfter,
  votOf,
} from "./stops.js";

const LISTED = 15;
const GRIP_PIXELS = 12;
const [LEAST_DRAG_PIXELS, LEAST_STROKE_PIXELS] = [3, 10];
const FOLLOW_SECONDS = 0.02;
const state = { queue: allRows, place: 0, mark: "voicing", isZoomed: true, drag: null };
const chosen = { phone: null, speaker: null, kind: null };
/** Marks that the key M has offered, by row. They count only once they are accepted. */
const drafts = new Map();
const current = () => state.queue[state.place];
const marksOf = (row) => drafts.get(row) ?? valuesOf(row);
const isChecked = (row) => valuesOf(row).edited !== "no";
const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

// The present stop, and the list of those near it.

function verdict(row) {
  const { status, edited } = valuesOf(row);
  if (edited === "no") return "";
  return edited === "accepted" ? edited : status === "rejected" ? status : "corrected";
}

function statusOf(row) {
  const { status, edited } = valuesOf(row);
  if (data.isBlind && edited === "no") return "unmarked";
  return ["ok", "rejected"].includes(status) ? "" : status;
}

function remark(row) {
  const confidence = number(row, "confidence");
  const sureness = confidence === null ? "" : `${Math.round(100 * confidence)}% sure`;
  return verdict(row) || statusOf(row) || (data.stops[row].isUnusual ? "unusual" : sureness);
}

const fileName = (row) => label(row, "file").split(/[/\\]/).at(-1);
const nameOf = (row) => `${label(row, "phone")} ${label(row, "word") || fileName(row)}`.trim();
const inWords = (values) => (values.burst === null ? "" : `${votOf(values).toFixed(1)} ms`);

function drawStop(marks = marksOf(current())) {
  const [row, own] = [current(), automatic(current())];
  drawMarks(row, marks, state.mark, drafts.has(row));
  const remarks = drafts.has(row) ? ["not yet accepted"] : [statusOf(row), verdict(row)];
  element("value").textContent = [inWords(marks), ...remarks].filter(Boolean).join(", ");
  const isMoved = !data.isBlind && (marks.burst !== own.burst || marks.voicing !== own.voicing);
  element("automatic").textContent = isMoved ? `automatic: ${inWords(own) || own.status}` : "";
  element("restore").disabled = !isChecked(row) && !drafts.has(row);
  element("give").disabled = marks.burst !== null || !shown.samples.length;
}

function drawQueue() {
  const first = Math.max(0, Math.min(state.place - 4, state.queue.length - LISTED));
  element("queue").replaceChildren();
  state.queue.slice(first, first + LISTED).forEach((row, index) => {
    const item = make("li", "", element("queue"), { className: isUnsaved(row) ? "unsaved" : "" });
    for (const text of [nameOf(row), votOf(valuesOf(row))?.toFixed(0) ?? "", remark(row)])
      make("span", text, item);
    if (row === current()) item.setAttribute("aria-current", "true");
    item.addEventListener("click", () => goTo(first + index));
  });
  const order = data.isBlind ? "in random order" : "unusual or unsure first";
  element("showing").textContent = `${state.place + 1} of ${state.queue.length}, ${order}`;
}

function drawProgress() {
  const [checked, unsaved] = [isChecked, isUnsaved].map((test) => allRows.filter(test).length);
  element("progress").textContent = `${checked} of ${allRows.length} stops checked`;
  element("unsaved").textContent = unsaved
    ? `${count(unsaved, "stop")} unsaved`
    : "Nothing unsaved";
  element("unsaved").className = unsaved ? "unsaved" : "hint";
  element("warning").hidden = isStored();
}

function refresh() {
  drawStop();
  drawQueue();
  drawProgress();
}

const frame = () => drawSound(current(), state.isZoomed ? marksOf(current()) : null);
const say = (text) => element("message").replaceChildren(text);

function goTo(place) {
  state.place = Math.max(0, Math.min(place, state.queue.length - 1));
  const row = current();
  element("name").textContent = nameOf(row);
  const where = [label(row, "speaker"), label(row, "file"), `row ${row + 1}`];
  element("where").textContent = where.filter(Boolean).join(" · ");
  frame();
  refresh();
}

// Choosing which stops to review.

const KINDS = {
  "not checked": (row) => !isChecked(row),
  checked: isChecked,
  unsaved: isUnsaved,
  unusual: (row) => data.stops[row].isUnusual,
  "without marks": (row) => valuesOf(row).burst === null,
};
const CHOICES = {
  phone: groups(allRows, "phone").map(([name]) => name),
  speaker: groups(allRows, "speaker").map(([name]) => name),
  kind: Object.keys(KINDS),
};

function choose(choices) {
  const { phone, speaker, kind } = Object.assign(chosen, choices);
  const fits = (row, column, wanted) => wanted === null || label(row, column) === wanted;
  const rows = allRows.filter(
    (row) =>
      fits(row, "phone", phone) && fits(row, "speaker", speaker) && (KINDS[kind]?.(row) ?? 1),
  );
  for (const [name, options] of Object.entries(CHOICES)) {
    element(name).selectedIndex = options.indexOf(chosen[name]) + 1;
    element(name).classList.toggle("chosen", chosen[name] !== null);
  }
  element("all").hidden = Object.values(chosen).every((choice) => choice === null);
  element("stop").hidden = !rows.length;
  drawOverview(chosen, choose);
  state.queue = rows;
  if (rows.length) goTo(rows.findIndex((row) => !isChecked(row)));
  else {
    element("queue").replaceChildren();
    element("showing").textContent = "No stop fits these choices.";
  }
}

const leave = (event) => event.target.blur();
const showAll = () => choose({ phone: null, speaker: null, kind: null });

for (const [name, options] of Object.entries(CHOICES)) {
  const list = element(name);
  // After a choice with the mouse, the arrow keys must go on moving through the stops.
  list.addEventListener("pointerdown", () =>
    list.addEventListener("change", leave, { once: true }),
  );
  list.addEventListener("keydown", () => list.removeEventListener("change", leave));
  for (const option of options) make("option", option || "(none)", list);
  list.addEventListener("change", () =>
    choose({ [name]: options[list.selectedIndex - 1] ?? null }),
  );
}

// Edits.

let redrawing;

function afterEdit() {
  if (state.queue.length) refresh();
  else drawProgress();
  clearTimeout(redrawing);
  redrawing = setTimeout(() => drawOverview(chosen, choose), 300);
}

function decide(values) {
  const row = current();
  drafts.delete(row);
  const isRepeat = isEditedHere(row) && JSON.stringify(values) === JSON.stringify(valuesOf(row));
  if (!isRepeat) addEdit(row, values);
  afterEdit();
}

function setMarks(marks) {
  if (drafts.has(current())) {
    drafts.set(current(), marks);
    drawStop();
  } else decide(valuesAfter("marked", marks));
}

function decideAndGoOn(act) {
  const row = current();
  if (act === "accepted" && data.isBlind && !isChecked(row) && !drafts.has(row)) {
    say("Mark this stop first: drag from its burst to its voicing, or press M. R rejects it.");
    return;
  }
  decide(valuesAfter(act === "accepted" && drafts.has(row) ? "marked" : act, marksOf(row)));
  if (state.place + 1 === state.queue.length) say("That was the last stop in the list.");
  goTo(state.place + 1);
}

const within = (time, from, to) => Number(Math.max(from, Math.min(time, to)).toFixed(5));

function nudge(milliseconds) {
  const marks = marksOf(current());
  if (marks.burst === null || !shown.samples.length) return;
  const time = within(marks[state.mark] + milliseconds / 1000, shown.start, shown.end);
  setMarks({ ...marks, [state.mark]: time });
  if (time < shown.from + FOLLOW_SECONDS || time > shown.to - FOLLOW_SECONDS) goTo(state.place);
}

function giveMarks() {
  const row = current();
  if (marksOf(row).burst !== null || !shown.samples.length) return;
  const at = (time) => within(time, shown.start, shown.end);
  const [start, end] = [number(row, "start"), number(row, "end")];
  drafts.set(row, { burst: at((start + end) / 2), voicing: at(end) });
  state.mark = "burst";
  say("Move these marks into place, and then accept them. Until then they do not count.");
  drawStop();
}

function restore() {
  if (!drafts.delete(current()) && isChecked(current())) decide(automatic(current()));
  goTo(state.place);
}

function undo() {
  const row = drafts.delete(current()) ? current() : undoEdit();
  if (row === undefined) return say("There is nothing to undo.");
  if (!state.queue.includes(row)) showAll();
  goTo(state.queue.indexOf(row));
  afterEdit();
}

function save() {
  catchUp(true);
  const link = document.createElement("a");
  const table = new Blob([tableText(decisionOn)], { type: "text/csv;charset=utf-8" });
  Object.assign(link, { href: URL.createObjectURL(table), download: data.name }).click();
  markSaved();
  const use = data.isBlind
    ? 'To compare the raters, give both of their tables to "pyvot vot evaluate".'
    : 'Run your "pyvot vot measure" command again, adding --corrections and the path of that file.';
  say(`Your browser has downloaded ${data.name}. ${use}`);
  afterEdit();
}

function announceRestored() {
  const [restored, absent] = [allRows.filter(isEditedHere).length, absentCount()];
  element("restored").hidden = !restored && !absent;
  element("restored").firstElementChild.textContent = [
    restored && `Your edits to ${count(restored, "stop")} were restored from this browser.`,
    absent && `Edits to ${count(absent, "stop")} that are not on this page are still kept.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function discard() {
  if (!confirm("Discard all the edits that this browser holds for this table?")) return;
  discardEdits();
  announceRestored();
  showAll();
}

// The pointer. Only a drag changes anything: of a mark, or from burst to voicing where none are.

const xIn = (event) => event.clientX - canvas.getBoundingClientRect().left;
const secondsIn = (pixels) => (pixels / canvas.clientWidth) * (shown.to - shown.from);

function markNear(x) {
  const marks = marksOf(current());
  const distance = (name) => (marks[name] === null ? Infinity : Math.abs(xOf(marks[name]) - x));
  const nearest = distance("burst") < distance("voicing") ? "burst" : "voicing";
  return distance(nearest) <= GRIP_PIXELS ? nearest : null;
}

canvas.addEventListener("pointerdown", (event) => {
  if (event.button || !shown.samples.length) return;
  catchUp();
  const [x, before] = [xIn(event), marksOf(current())];
  const grip = markNear(x);
  state.mark = grip ?? state.mark;
  if (grip || before.burst === null) state.drag = { x, before, grip, marks: null };
  canvas.setPointerCapture(event.pointerId);
  refresh();
});

canvas.addEventListener("pointermove", (event) => {
  const [x, drag] = [xIn(event), state.drag];
  if (!drag) {
    const isUnmarked = marksOf(current()).burst === null;
    canvas.style.cursor = markNear(x) ? "col-resize" : isUnmarked ? "crosshair" : "";
    return;
  }
  const least = drag.grip ? LEAST_DRAG_PIXELS : LEAST_STROKE_PIXELS;
  if (!drag.marks && Math.abs(x - drag.x) < least) return;
  const from = drag.grip ? drag.before[drag.grip] : shown.from + secondsIn(drag.x);
  const [start, time] = [0, x - drag.x].map((by) =>
    within(from + secondsIn(by), shown.from, shown.to),
  );
  drag.marks = drag.grip ? { ...drag.before, [drag.grip]: time } : { burst: start, voicing: time };
  drawStop(drag.marks);
});

function endDrag(isKept) {
  const marks = state.drag?.marks;
  state.drag = null;
  if (marks && isKept) setMarks(marks);
  else refresh();
}

canvas.addEventListener("pointerup", () => endDrag(true));
canvas.addEventListener("pointercancel", () => endDrag(false));

// Buttons and keys.

function chooseMark(mark) {
  state.mark = mark;
  drawStop();
}

function zoom() {
  state.isZoomed = !state.isZoomed;
  goTo(state.place);
}

const BUTTONS = {
  play,
  save,
  undo,
  restore,
  discard,
  give: giveMarks,
  all: showAll,
  accept: () => decideAndGoOn("accepted"),
  reject: () => decideAndGoOn("rejected"),
  next: () => goTo(state.place + 1),
  previous: () => goTo(state.place - 1),
  keep: () => element("restored").toggleAttribute("hidden", true),
};
const KEYS = {
  " ": play,
  enter: BUTTONS.accept,
  r: BUTTONS.reject,
  u: undo,
  a: restore,
  m: giveMarks,
  z: zoom,
  f: () => element("phone").focus(),
  b: () => chooseMark("burst"),
  v: () => chooseMark("voicing"),
  arrowdown: BUTTONS.next,
  arrowup: BUTTONS.previous,
  arrowleft: (event) => nudge(event.shiftKey ? -5 : -1),
  arrowright: (event) => nudge(event.shiftKey ? 5 : 1),
};

function act(action, event) {
  if (!state.queue.length && ![save, undo, discard, showAll, KEYS.f].includes(action)) return;
  if (catchUp()) afterEdit();
  say("");
  action(event);
}

for (const [id, action] of Object.entries(BUTTONS)) {
  // The second half of a double click would decide a stop that has not been seen.
  const isOnce = ["accept", "reject", "save"].includes(id);
  element(id).addEventListener(
    "click",
    (event) => (isOnce && event.detail > 1) || act(action, event),
  );
}

// After a click, Enter and Space must go on meaning accept and play.
document.addEventListener(
  "click",
  (event) => event.detail && event.target.closest("button, summary")?.blur(),
);

/** The letter on the key; or, in another alphabet, the Latin letter in its place. */
function keyOf(event) {
  const isLatin = /^[ -~]+$/.test(event.key) && !["Dead", "Process"].includes(event.key);
  return (isLatin ? event.key : event.code.replace(/^Key/, "")).toLowerCase();
}

document.addEventListener("keydown", (event) => {
  const key = keyOf(event);
  const isCommand = event.ctrlKey || event.metaKey;
  if (state.drag) return key === "escape" && endDrag(false);
  if (event.target.closest("select, input") && !(isCommand && key === "s")) {
    if (["enter", "escape"].includes(key)) {
      event.preventDefault();
      event.target.blur();
    }
    return;
  }
  const action = isCommand ? { s: save, z: undo }[key] : !event.altKey && KEYS[key];
  const isForButton = event.target.closest("button, summary") && [" ", "enter"].includes(key);
  // A key that is held down may move on or nudge, but never decides.
  const isHeld = event.repeat && !key.startsWith("arrow");
  if (!action || (isForButton && !isHeld)) return;
  event.preventDefault();
  if (!isHeld) act(action, event);
});

function followOtherTabs() {
  if (state.drag || !catchUp(true)) return;
  if (state.queue.length) frame();
  afterEdit();
}

addEventListener("storage", followOtherTabs);
addEventListener("focus", () => catchUp() && afterEdit());
addEventListener("resize", () => state.queue.length && goTo(state.place));
addEventListener(
  "beforeunload",
  (event) => !isStored() && allRows.some(isUnsaved) && event.preventDefault(),
);
element("rater").value = rater();
element("rater").addEventListener("input", (event) => setRater(event.target.value.trim()));
document.body.classList.toggle("blind", data.isBlind);
announceRestored();
showAll();
