"""Searching a run of frames as one, so that a strategy which merges frames saves the search too."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.search.lattice import Lattice


def search_in_runs(
    search: Callable[..., Lattice | None],
    firsts: Ints,
    self_loop: Ints,
    loglikes: Floats,
    frames: int,
    *settings: Any,
) -> Lattice | None:
    """The paths that stay in one state for each run, with their true times and acoustic costs.

    Args:
        search: As `PhoneSearch.lattice`, whose arguments follow `self_loop`.
        firsts: The first frame of each run, from 0 upwards.
        self_loop: For each transition id, the one that stays in its state.
    """
    lengths = np.diff(firsts, append=frames)
    found = search(_summed(loglikes, firsts, lengths), len(firsts), *settings)
    return found and _stretched(found, lengths, self_loop)


def divided(firsts: Ints, frames: int, parts: int) -> Ints:
    """The search's steps through runs of a model's frames, in a graph with `parts` to each frame.

    A run of n frames takes n + 1 steps, so that one of two can hold all three states of a phone.
    With only two steps to a run, the TIMIT sample's short phones cost two more points of error.
    """
    lengths = np.diff(firsts, append=frames)
    steps = np.minimum(lengths + 1, parts * lengths)
    run = np.repeat(np.arange(len(steps)), steps)
    within = np.arange(len(run)) - offsets_of(steps)[run]
    return parts * firsts[run] + parts * lengths[run] * within // steps[run]


def _summed(loglikes: Floats, firsts: Ints, lengths: Ints) -> Floats:
    """`np.add.reduceat` is several times slower over rows."""
    sums = loglikes[firsts]
    for offset in range(1, lengths.max(initial=0)):
        longer = np.flatnonzero(lengths > offset)
        sums[longer] += loglikes[firsts[longer] + offset]
    return sums


def _stretched(lattice: Lattice, repeats: Ints, self_loop: Ints) -> Lattice:
    """With each frame lasting as many as `repeats` gives, by staying in its state."""
    firsts = lattice.state_frames[lattice.source] - lattice.offsets[:-1]
    counts = repeats[np.repeat(firsts, lattice.lengths) + np.arange(len(lattice.transition_ids))]
    places, ids = offsets_of(counts), self_loop[lattice.transition_ids].repeat(counts)
    ids[places[:-1]] = lattice.transition_ids
    return lattice.changed(transition_ids=ids.astype(np.int32), offsets=places[lattice.offsets])
