"""What VOT rescoring did to the plosives, and what it had to work with."""

import numpy as np

from pyvot.phones import OPPOSITE_VOICING, STOPS
from pyvot.scoring.sctk import Pair, Score
from pyvot.steps.cues.speech import utterance_in
from pyvot.steps.decoding.folder import checked_lattices, lattice_files
from pyvot.strategies.vot_rescorer import has_rival, stop_arcs
from pyvot.studies.context import Context


def pairs(score: Score) -> list[Pair]:
    return [pair for own in score.pairs_by_speaker.values() for pair in own]


def is_voicing_error(pair: Pair) -> bool:
    return OPPOSITE_VOICING.get(pair[0]) == pair[1]


def plosive_changes(baseline: Score, other: Score) -> tuple[int, int]:
    """How many of the reference's plosives went from wrong to right, and from right to wrong."""
    before, after = ([r == h for r, h in pairs(s) if r in STOPS] for s in (baseline, other))
    changes = list(zip(before, after, strict=True))
    return changes.count((False, True)), changes.count((True, False))


def rivals_on_best_paths(context: Context, lm_weight: float) -> list[bool]:
    """For each stop of the baseline's test hypotheses, in sclite's order."""
    recogniser, data = context.experiment().recogniser(), context.data("test")
    found: dict[str, list[bool]] = {}
    for path in lattice_files(context.decode_folder("test", "baseline")):
        for name, lattice in checked_lattices(path, recogniser):
            arcs = recogniser.phone_lattice(utterance_in(data, name), lattice)
            if (best := lattice.best_arcs(lattice.costs(lm_weight))) is not None:
                found[name] = has_rival(arcs, np.intersect1d(stop_arcs(arcs), best)).tolist()
    return [has for name in data.utterances for has in found.get(name, ())]
