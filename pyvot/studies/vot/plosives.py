"""What VOT rescoring did to the plosives, and what it had to work with."""

import numpy as np

from pyvot.phones import OPPOSITE_VOICING, STOPS
from pyvot.scoring.sctk import Pair, Score
from pyvot.steps.cues.prepare import Cues
from pyvot.steps.cues.speech import adapted_speech
from pyvot.strategies.config import Strategy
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
    experiment, data, found = context.experiment(), context.data("test"), {}
    recogniser, baseline = experiment.recogniser(), [Cues(Strategy()).load()]
    for utterance in adapted_speech(experiment, data, context.runner).utterances():
        ((lattice, _),) = recogniser.decode(utterance, baseline)
        if lattice and (best := lattice.best_arcs(lattice.costs(lm_weight))) is not None:
            arcs = recogniser.phone_lattice(utterance, lattice)
            found[utterance.name] = has_rival(arcs, np.intersect1d(stop_arcs(arcs), best)).tolist()
    return [has for name in data.utterances for has in found.get(name, ())]
