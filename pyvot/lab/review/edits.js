// The person's edits to this table, kept in the browser.
//
// Each edit has a storage key of its own, so that two tabs never write over each other. It names
// its stop by recording and time, so that it still applies when the page has been made again.

import { allRows, automatic, data, standing, valuesAfter } from "./stops.js";

const PREFIX = `pyvot-review-2:${data.key}:`;
const [EDIT, SAVED, REVISION, NAME] = ["edit:", "saved:", "revision", "name"];
const recorded = new Set(data.recorded);
const unstored = new Map();
let [edits, editsOn, saved, revision] = [[], new Map(), new Set(), undefined];

export const isStored = () => !unstored.size;
const randomName = () => crypto.getRandomValues(new Uint32Array(2)).join("");

function get(key) {
  try {
    return unstored.get(key) ?? localStorage.getItem(PREFIX + key);
  } catch {
    return null;
  }
}

function put(key, text) {
  unstored.delete(key);
  try {
    if (text === null) localStorage.removeItem(PREFIX + key);
    else localStorage.setItem(PREFIX + key, text);
  } catch {
    if (text !== null) unstored.set(key, text);
  }
}

function keysOf(kind) {
  const keys = [...unstored.keys()];
  try {
    const own = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
    keys.push(...own.map((key) => key.slice(PREFIX.length)));
  } catch {}
  return keys.filter((key) => key.startsWith(kind));
}

// Which stop an edit is about.

const placeKey = (row) => data.stops[row].place.join(" ");
const rowAt = new Map(allRows.map((row) => [placeKey(row), row]));
const rowsIn = Map.groupBy(allRows, (row) => data.stops[row].place[0]);

export function rowOf(edit) {
  if (rowAt.has(edit.place.join(" "))) return rowAt.get(edit.place.join(" "));
  const [recording, start, end, voice] = edit.place;
  const overlap = (row) => {
    const [, from, to, own] = data.stops[row].place;
    const shared = Math.min(end, to) - Math.max(start, from);
    return own === voice ? shared / Math.min(end - start, to - from) : 0;
  };
  const near = (rowsIn.get(recording) ?? []).filter((row) => overlap(row) > 0.5);
  return near.sort((a, b) => overlap(b) - overlap(a))[0];
}

function enter(edit) {
  const row = rowOf(edit);
  const key = row === undefined ? `absent ${edit.place.join(" ")}` : placeKey(row);
  if (!editsOn.has(key)) editsOn.set(key, []);
  // Once pyvot has recorded an edit, the table speaks for it and for those before it.
  if (recorded.has(edit.id)) editsOn.set(key, []);
  else editsOn.get(key).push(edit);
}

/** True if another tab has changed something. */
export function catchUp(isForced = false) {
  if (!isForced && get(REVISION) === revision) return false;
  revision = get(REVISION);
  saved = new Set(keysOf(SAVED).flatMap((key) => JSON.parse(get(key)) ?? []));
  const stored = keysOf(EDIT).map((key) => JSON.parse(get(key)));
  editsOn = new Map();
  const inOrder = (a, b) => Date.parse(a.when) - Date.parse(b.when);
  stored.filter(Boolean).sort(inOrder).forEach(enter);
  edits = [...editsOn.values()].flat().sort(inOrder);
  return true;
}

function announce() {
  revision = randomName();
  put(REVISION, revision);
}

const historyOf = (row) => editsOn.get(placeKey(row)) ?? [];

function lastEdit(row) {
  const own = historyOf(row);
  const isMoot = own.at(-1)?.values.edited === "no" && !standing(row);
  return isMoot && !own.some((edit) => saved.has(edit.id)) ? undefined : own.at(-1);
}

export const decisionOn = (row) => lastEdit(row) ?? standing(row);
export const isUnsaved = (row) => Boolean(lastEdit(row)) && !saved.has(lastEdit(row).id);
export const isEditedHere = (row) => Boolean(lastEdit(row));
export const absentCount = () =>
  [...editsOn].filter(([key, own]) => key.startsWith("absent") && own.length).length;

export function valuesOf(row) {
  const values = decisionOn(row)?.values;
  return values && values.edited !== "no" ? values : automatic(row);
}

export const rater = () => get(NAME) ?? data.rater;
export const setRater = (name) => put(NAME, name);

export function addEdit(row, values, undoes) {
  const time = Math.max(Date.now(), edits.length ? Date.parse(edits.at(-1).when) + 1 : 0);
  const [id, when] = [`p${randomName()}`, new Date(time).toISOString()];
  const after = standing(row)?.id ?? "";
  const edit = { id, after, who: rater(), when, place: data.stops[row].place, values, undoes };
  put(EDIT + id, JSON.stringify(edit));
  edits.push(edit);
  enter(edit);
  announce();
}

/** Gives the row whose edit was undone. */
export function undoEdit() {
  const undone = new Set(edits.map((edit) => edit.undoes));
  const edit = edits.findLast((e) => !e.undoes && !undone.has(e.id) && rowOf(e) !== undefined);
  if (!edit) return undefined;
  const row = rowOf(edit);
  const own = historyOf(row);
  if (edit === own.at(-1) && !saved.has(edit.id)) {
    put(EDIT + edit.id, null);
    announce();
    catchUp(true);
  } else {
    // A saved table has it, so the next one must say that it no longer holds.
    const before = own[own.indexOf(edit) - 1] ?? standing(row);
    addEdit(row, before?.values ?? automatic(row), edit.id);
  }
  return row;
}

export function markSaved() {
  const ids = allRows.filter(isUnsaved).map((row) => lastEdit(row).id);
  put(SAVED + randomName(), JSON.stringify(ids));
  announce();
  catchUp(true);
}

export function discardEdits() {
  for (const key of [...keysOf(EDIT), ...keysOf(SAVED)]) put(key, null);
  announce();
  catchUp(true);
}

/** The pages of pyvot 0.5 kept their edits by row, under a digest of the table. */
function adoptFormerEdits() {
  if (!data.formerKey || get("adopted")) return;
  try {
    const former = JSON.parse(localStorage.getItem(`pyvot-review-1-${data.formerKey}`)) ?? {};
    for (const [row, { burst, voicing, verdict }] of Object.entries(former)) {
      const act = verdict === "corrected" ? "marked" : verdict;
      addEdit(Number(row), valuesAfter(act, { ...automatic(row), burst, voicing }));
      put("adopted", "yes");
    }
  } catch {}
}

catchUp(true);
adoptFormerEdits();
