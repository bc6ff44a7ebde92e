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
    """Runs of a model's frames, for a graph with `parts` frames to each. A run has that many."""
    lengths = np.diff(firsts, append=frames)
    return (parts * firsts[:, None] + lengths[:, None] * np.arange(parts)).ravel().astype(np.int64)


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
