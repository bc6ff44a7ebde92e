"""What VOT rescoring did to the plosives, and what it had to work with."""

import numpy as np

from pyvot.evaluation.changes import phone_changes
from pyvot.evaluation.sctk import Pair, Score
from pyvot.experiment.decoding.folder import checked_lattices, lattice_files
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.experiment.studies.context import Context
from pyvot.phonetics.phones import OPPOSITE_VOICING, STOPS
from pyvot.search.best_paths import Weights
from pyvot.strategies.vot import has_rival, stop_arcs


def is_voicing_error(pair: Pair) -> bool:
    return OPPOSITE_VOICING.get(pair[0]) == pair[1]


def plosive_changes(baseline: Score, other: Score) -> tuple[int, int]:
    """How many of the reference's plosives went from wrong to right, and from right to wrong."""
    changes = [one for one in phone_changes(baseline, other) if one.phone in STOPS]
    return sum(one.fixed for one in changes), sum(one.broken for one in changes)


def rivals_on_best_paths(context: Context, weights: Weights) -> list[bool]:
    """For each stop of the baseline's test hypotheses, in sclite's order."""
    recogniser, data = context.experiment().recogniser(), context.data("test")
    found: dict[str, list[bool]] = {}
    for path in lattice_files(context.decode_folder("test", "baseline")):
        for name, lattice in checked_lattices(path, recogniser):
            arcs = recogniser.phone_lattice(utterance_in(data, name), lattice)
            costs = lattice.costs(weights.lm_weight, weights.insertion_penalty)
            if (best := lattice.best_arcs(costs)) is not None:
                found[name] = has_rival(arcs, np.intersect1d(stop_arcs(arcs), best)).tolist()
    return [has for name in data.utterances for has in found.get(name, ())]
