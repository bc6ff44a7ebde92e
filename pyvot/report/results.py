"""The table of phone error rates, from every decode in a work folder that is still current."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pyvot import __version__, conf
from pyvot.delimited import write_rows
from pyvot.files import read_text
from pyvot.report.findings import fixed
from pyvot.scoring.sctk import SMALLEST_P, Score, significance
from pyvot.scoring.statistics import ALPHA, difference_interval, holm
from pyvot.workflow.plan import BASELINE, MODELS, STUDIES
from pyvot.workflow.provenance import provenance
from pyvot.workflow.stamps import Freshness, Step, digest_of, read_json, stamp_path, write_json
from pyvot.workflow.work_folder import SETS

log = logging.getLogger(__name__)

Row = dict[str, Any]
RESULTS = Path("results")
COLUMNS = (
    "model strategy set per errors ref_phones drop_rate uses_test_labels p_mapsswe p_wilcoxon "
    "p_sign p_mcnemar p_holm change change_low change_high verdict substitutions deletions "
    "insertions lm_weight rescorer_weights failed frames frames_scored landmark_rate "
    "scoring_seconds cue_seconds settings corpus synthetic pyvot run_id format"
).split()
TABLE_FORMAT = 1
_ROW_INPUTS = ("hyp.trn.sgml", "score.json", "decode.json")
SYNTHETIC_NOTE = (
    "These results are on SYNTHETIC speech: they show that the recipe works, not what helps. "
    "For real speech use --corpus timit-sample (free) or --corpus /path/to/TIMIT."
)


def current_decodes() -> Iterator[tuple[str, str, str, Path]]:
    """Model, strategy, set and folder. A strategy is left out whole if any part of it is stale."""
    freshness = Freshness()
    for model in MODELS:
        found = sorted(Path("exp", model).glob("decode_test_*"))
        names = [path.name.removeprefix("decode_test_") for path in found]
        for name in sorted(names, key=lambda name: name != BASELINE):
            folders = {s: Path("exp", model, f"decode_{s}_{name}") for s in SETS}
            stamps = [stamp_path(f, step) for f in folders.values() for step in ("decode", "score")]
            if reason := next(filter(None, map(freshness.why_stale, stamps)), None):
                log.warning("Left out %s with %s, which is out of date: %s.", model, name, reason)
                if name == BASELINE:
                    break
                continue
            yield from ((model, name, subset, folder) for subset, folder in folders.items())


def collect_results() -> list[Row]:
    """Write `results/per.tsv` if it is not current, and return its rows."""
    decodes = list(current_decodes())
    inputs = [folder / name for *_, folder in decodes for name in _ROW_INPUTS]
    step = Step("results", RESULTS, [*inputs, Path("data/corpus.json")])
    if not step.is_current():
        with step.running("testing significance"):
            record = provenance()
            shared = {
                "corpus": record["corpus"]["name"],
                "synthetic": record["corpus"]["synthetic"],
            }
            shared |= {
                "pyvot": __version__,
                "run_id": digest_of(record)[:8],
                "format": TABLE_FORMAT,
            }
            rows = [_kept_row(*decode) | shared for decode in decodes]
            for subset in SETS:
                _add_verdicts([r for r in rows if r["set"] == subset and r["strategy"] != BASELINE])
            write_rows(step.output("per.tsv"), COLUMNS, map(_as_cells, rows))
            write_json(step.output("provenance.json"), record | {"run_id": shared["run_id"]})
            write_json(step.output("per.json"), {"rows": rows})
    return (read_json(RESULTS / "per.json") or {})["rows"]


def current_studies() -> dict[str, Path]:
    """The findings of each study that is current, whose metrics go into `results/metrics.tsv`."""
    freshness, folders = Freshness(), {name: Path(f"exp/study_{name}") for name in STUDIES}
    current = [
        n for n, folder in folders.items() if not freshness.why_stale(stamp_path(folder, "study"))
    ]
    findings = {name: folders[name] / "findings.json" for name in current}
    step = Step("metrics", RESULTS, findings.values())
    if not step.is_current():
        step.begin()
        columns = ("study", "system", "metric", "value")
        rows = [
            dict(zip(columns, (name, *metric), strict=True))
            for name, path in findings.items()
            for metric in (read_json(path) or {})["metrics"]
        ]
        write_rows(step.output("metrics.tsv"), columns, rows)
        step.finish()
    return findings


def read_score(folder: Path) -> Score:
    return Score(read_text(folder / "hyp.trn.sgml"))


def _kept_row(model: str, strategy: str, subset: str, folder: Path) -> Row:
    """Kept in the decode folder, so that one more strategy does not retest all the others."""
    baseline = folder.with_name(f"decode_{subset}_{BASELINE}")
    step = Step(
        "row", folder, [*(folder / name for name in _ROW_INPUTS), baseline / _ROW_INPUTS[0]]
    )
    path = step.output("row.json")
    if not step.is_current():
        step.begin()
        compared = compare(read_score(baseline), read_score(folder)) if folder != baseline else {}
        write_json(path, _row(model, strategy, subset, folder) | compared)
        step.finish()
    return read_json(path) or {}


def _row(model: str, strategy: str, subset: str, folder: Path) -> Row:
    score = read_score(folder)
    effort, scoring = (read_json(folder / f"{name}.json") or {} for name in ("decode", "score"))
    frames = max(effort["frames"], 1)
    return {
        "model": model,
        "strategy": strategy,
        "set": subset,
        "per": 100 * score.error_rate,
        "errors": score.errors,
        "ref_phones": score.reference_length,
        "drop_rate": round(effort["dropped"] / frames, 4),
        "uses_test_labels": effort["uses_labels"],
        "substitutions": score.substitutions,
        "deletions": score.deletions,
        "insertions": score.insertions,
        "lm_weight": scoring["lm_weight"],
        "rescorer_weights": " ".join(f"{k}={v:g}" for k, v in effort.get("weights", {}).items()),
        "failed": len(scoring["failed"]),
        "frames": effort["frames"],
        "frames_scored": effort["scored"],
        "landmark_rate": round(effort["landmark_frames"] / frames, 4) or None,
        "scoring_seconds": round(effort["scoring_seconds"], 3),
        "cue_seconds": round(effort["cue_seconds"], 3),
        "settings": " ".join(
            line[2:] for line in read_text(Path("conf/decode", f"{strategy}.conf")).splitlines()
        ),
    }


def compare(baseline: Score, other: Score) -> Row:
    """The change in PER, in points, with its interval and SCTK's p-values."""
    low, high = (
        (round(x, 2) for x in i) if (i := difference_interval(baseline, other)) else (None, None)
    )
    change = round(100 * (other.error_rate - baseline.error_rate), 2)
    p_values = {f"p_{test}": p for test, p in significance(baseline, other).items()}
    return {"change": change, "change_low": low, "change_high": high, **p_values}


def _add_verdicts(rows: Sequence[Row]) -> None:
    """By the matched-pairs test, corrected for the strategies tried with the same model."""
    for model in MODELS:
        add_verdicts([row for row in rows if row["model"] == model])


def add_verdicts(family: Sequence[Row]) -> None:
    corrected = holm([row["p_mapsswe"] or 1.0 for row in family])
    for row, p in zip(family, corrected, strict=True):
        direction = "better" if row["change"] < 0 else "worse"
        verdict = direction if p < ALPHA and row["change"] else "no detectable difference"
        row |= {"p_holm": round(p, 3), "verdict": verdict}


def _as_cells(row: Row) -> Row:
    row = row | {"per": f"{row['per']:.2f}"}
    return {key: None if value is None else conf.format_value(value) for key, value in row.items()}


def format_p(p: float | None) -> str:
    return "" if p is None else "<0.001" if p <= SMALLEST_P else f"{p:.3f}"


def interval(row: Row) -> str:
    low, high = (fixed(row[key], signed=True) for key in ("change_low", "change_high"))
    return f"({low}, {high})" if low else ""


def format_results(rows: Sequence[Row]) -> str:
    """The table for a terminal: one line for each model and strategy."""
    dev = {(row["model"], row["strategy"]): row["per"] for row in rows if row["set"] == "dev"}
    lines = [
        (
            "model",
            "strategy",
            "dev",
            "test",
            "dropped",
            "p pairs",
            "corrected",
            "p Wilcoxon",
            "against baseline",
        )
    ]
    for row in (row for row in rows if row["set"] == "test"):
        lines.append(
            (
                row["model"],
                row["strategy"] + "*" * row["uses_test_labels"],
                f"{dev[row['model'], row['strategy']]:.1f}",
                f"{row['per']:.1f}",
                f"{row['drop_rate']:.0%}",
                format_p(row.get("p_mapsswe")),
                format_p(row.get("p_holm")),
                format_p(row.get("p_wilcoxon")),
                row.get("verdict", ""),
            )
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, "<<>>>>>><", widths, strict=True)).rstrip()
        for line in lines
    ]
    corpus = read_json(Path("data/corpus.json")) or {}
    return "\n".join([f"Phone error rate (%) on {corpus['name']}", *table, *notes(rows, corpus)])


def notes(rows: Sequence[Row], corpus: Row) -> list[str]:
    found = []
    if any(row["uses_test_labels"] for row in rows):
        found.append("* Uses the test set's own labels, so it could not be had on new speech.")
    found += [
        f"{row['failed']} {row['set']} utterance(s) failed to decode with {row['model']} and "
        f"{row['strategy']}, and count as deletions."
        for row in rows
        if row["failed"]
    ]
    return found + ([SYNTHETIC_NOTE] if corpus["synthetic"] else corpus["notes"])
