// The table that the page was made from, and the table that it saves.

export const element = (id) => document.getElementById(id);
export const data = JSON.parse(element("data").textContent);
export const allRows = data.order;

const columnOf = new Map(data.columns.map((name, index) => [name, index]));
export const cell = (row, name) => data.rows[row][columnOf.get(name)] ?? "";
export const label = (row, name) => cell(row, name).replace(/^'(?=[-=+@])/, "");
export const number = (row, name) => (cell(row, name) === "" ? null : Number(cell(row, name)));

// Values are { burst, voicing, status, edited }, as in pyvot's record of decisions.

export const automatic = (row) => data.stops[row].automatic;
export const standing = (row) => data.stops[row].decision;
export const votOf = ({ burst, voicing }) => (burst === null ? null : 1000 * (voicing - burst));

export function valuesAfter(act, seen) {
  const { burst, voicing } = act === "rejected" ? { burst: null, voicing: null } : seen;
  const edited = act === "accepted" && seen.edited !== "yes" ? "accepted" : "yes";
  return { burst, voicing, status: data.statusAfter[act] ?? seen.status, edited };
}

function cellsFor(row, values) {
  const { burst, voicing, status, edited } = values;
  const [oldBurst, oldVoicing] = [number(row, "burst"), number(row, "voicing")];
  const marks = {
    burst: burst?.toFixed(5) ?? "",
    voicing: voicing?.toFixed(5) ?? "",
    vot_ms: votOf(values)?.toFixed(2) ?? "",
  };
  const emptied = (names) => Object.fromEntries(names.map((name) => [name, ""]));
  if (burst === oldBurst && voicing === oldVoicing && edited !== "yes")
    return { status, edited, ...(data.stops[row].isTyped ? marks : {}) };
  const changed = { ...emptied(data.measuredColumns), ...marks, status, edited };
  if (burst === null) return changed;

  // What a moved mark leaves true is kept, and the rest waits for the next measuring.
  const kept = (names) => Object.fromEntries(names.map((name) => [name, cell(row, name)]));
  Object.assign(changed, kept(["closure_voiced", "f0_hz"]));
  const [closure, vowel] = [number(row, "closure_start"), number(row, "vowel_ms")];
  if (closure !== null && closure < burst) {
    Object.assign(changed, kept(["closure_start", "closure_voiced_percent"]));
    changed.closure_ms = (1000 * (burst - closure)).toFixed(2);
  }
  if (voicing < burst) changed.closure_voiced = "yes";
  if (vowel !== null && (voicing < burst || oldVoicing >= oldBurst)) {
    const length = vowel - (voicing < burst ? 0 : 1000 * (voicing - oldVoicing));
    changed.vowel_ms = length > 0 ? length.toFixed(2) : "";
  }
  return changed;
}

// The part of the cell as_written that holds a decision; see corrections/stamps.py.
function stampOf(row, { id, after, who, when, values }) {
  const fields = [id, after, who, when, values.burst, values.voicing, values.status, values.edited];
  const encoded = fields.map((field) => encodeURIComponent(`${field ?? ""}`.toWellFormed()));
  return `${cell(row, "as_written").split("/")[0]}/${encoded.join(":").replaceAll("'", "%27")}`;
}

export function tableText(decisionOn) {
  const quoted = (text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const rows = data.rows.map((cells, row) => {
    const decision = decisionOn(row);
    if (!decision || (decision === standing(row) && !data.stops[row].isTyped)) return cells;
    const changed = new Map(Object.entries(cellsFor(row, decision.values)));
    if (cell(row, "as_written")) changed.set("as_written", stampOf(row, decision));
    return cells.map((text, index) => changed.get(data.columns[index]) ?? text);
  });
  return [data.columns, ...rows].map((row) => `${row.map(quoted).join(data.delimiter)}\n`).join("");
}
