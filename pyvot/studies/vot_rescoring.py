"""What VOT rescoring did to the plosives, and the most that it could have done."""

from functools import partial

import numpy as np

from pyvot.audio import read_audio
from pyvot.kaldi.lattices import read_lattices
from pyvot.phones import OPPOSITE_VOICING, STOPS
from pyvot.report.findings import Findings, percent
from pyvot.scoring.sctk import Pair, Score
from pyvot.steps.decode_dir import DecodeDir
from pyvot.strategies.config import Strategy
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.vot_rescorer import has_rival, stop_arcs
from pyvot.studies.context import Context
from pyvot.studies.rescoring import report_rescoring
from pyvot.workflow.stamps import read_json

STRATEGIES = {
    "vot": Strategy(vot_weight="tune"),
    "vot_rivals": Strategy(vot_weight="tune", vot_rivals=True),
}


def _pairs(score: Score) -> list[Pair]:
    return [pair for pairs in score.pairs_by_speaker.values() for pair in pairs]


def _is_voicing_error(pair: Pair) -> bool:
    return OPPOSITE_VOICING.get(pair[0]) == pair[1]


def plosive_changes(baseline: Score, other: Score) -> tuple[int, int]:
    """How many of the reference's plosives went from wrong to right, and from right to wrong."""
    before, after = (
        [ref == hyp for ref, hyp in _pairs(s) if ref in STOPS] for s in (baseline, other)
    )
    changes = list(zip(before, after, strict=True))
    return changes.count((False, True)), changes.count((True, False))


def run(context: Context, findings: Findings) -> None:
    note = (
        "The paper, on full TIMIT: 26.70 to 26.53. vot_rivals puts the pruned opposite stop back."
    )
    scores = report_rescoring(context, findings, "vot_rescoring", STRATEGIES, note)
    baseline = scores["baseline"]
    voicing_errors = sum(map(_is_voicing_error, _pairs(baseline)))
    plosive_errors = sum(ref != hyp for ref, hyp in _pairs(baseline) if ref in STOPS)
    floor = (baseline.errors - voicing_errors) / baseline.reference_length
    findings.metric("perfect_voicing", "phone_error_rate", floor)
    findings.metric("baseline", "plosive_errors", plosive_errors)
    rows = []
    for name in STRATEGIES:
        mended, introduced = plosive_changes(baseline, scores[name])
        gained = (
            (baseline.errors - scores[name].errors) / voicing_errors if voicing_errors else None
        )
        rows.append(
            [name, plosive_errors, mended, introduced, percent(floor, 2), percent(gained, 0)]
        )
        findings.metric(name, "plosive_errors_fixed", mended)
        findings.metric(name, "plosive_errors_introduced", introduced)
        findings.metric(name, "share_of_possible_gain", gained)
    findings.table(
        "vot_plosives",
        "Plosive errors on the test set",
        (
            "Strategy",
            "Before",
            "Fixed",
            "Introduced",
            "PER with perfect voicing* (%)",
            "Share of that gained (%)",
        ),
        [*rows, ["the paper, full TIMIT", 1853, 80, "", "25.85", 20]],
        "* Uses the test set's labels: the baseline with every error of voicing alone put right.",
    )
    present = _rivals_on_best_paths(context)
    recognised = [pair for pair in _pairs(baseline) if pair[1] in STOPS]
    needed = [has for has, pair in zip(present, recognised, strict=True) if _is_voicing_error(pair)]
    findings.metric("baseline", "rival_in_lattice", sum(present) / max(len(present), 1))
    findings.metric(
        "baseline", "rival_in_lattice_when_needed", sum(needed) / len(needed) if needed else None
    )
    findings.text(
        f"The stop of opposite voicing was in the lattice for {sum(present)} of the {len(present)} "
        f"stops recognised, and for {sum(needed)} of the {len(needed)} whose voicing was wrong."
    )


def _rivals_on_best_paths(context: Context) -> list[bool]:
    """For each stop of the baseline's test hypotheses, in sclite's order."""
    model, data, folder = (
        context.experiment().model,
        context.data("test"),
        context.decode_folder("test", "baseline"),
    )
    lm_weight = (read_json(folder / "score.json") or {})["lm_weight"]
    found: dict[str, list[bool]] = {}
    for path in DecodeDir(folder).lattice_files:
        for name, lattice in read_lattices(path):
            arcs = PhoneLattice(
                name,
                lattice,
                model.transitions,
                model.phones,
                partial(read_audio, data.audio[name]),
            )
            best = lattice.best_arcs(lattice.costs(lm_weight))
            stops = stop_arcs(arcs)
            found[name] = (
                has_rival(arcs, stops[np.isin(stops, best)]).tolist() if best is not None else []
            )
    return [has for name in data.utterances for has in found.get(name, ())]
