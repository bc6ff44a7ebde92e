"""Lattice rescoring by VOT: section 6.4 of Stouten and Van hamme."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.jit import compiled
from pyvot.io.kaldi.tables import ids_of
from pyvot.models.interface import TrainingSpeech
from pyvot.phonetics.landmarks.rules import separates_closures
from pyvot.phonetics.phones import (
    OPPOSITE_VOICING,
    STOPS,
    Manner,
    has_closures,
    manner_of,
    without_position,
)
from pyvot.phonetics.vot.histograms import EDGE, VotHistograms, log_ratio, stops_in_context, vot_bin
from pyvot.phonetics.vot.peak_picking import Detectors
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.part import Learner, RescoringPart, Weight, WeightedRescorer, parse_weight

NON_WORDS = 4
"""`<eps>`, `#0`, `<s>` and `</s>`."""
_RIVAL = np.array([STOPS.index(OPPOSITE_VOICING[stop]) for stop in STOPS])


def learn_histograms(speech: TrainingSpeech, _: None, path: Path) -> None:
    with_closure = not separates_closures(speech.arpabet)

    def tokens_in(name: str) -> list[tuple[str, str, str, float]]:
        if not (stops := list(stops_in_context(speech.arpabet[name]))):
            return []
        start, end = np.array([(stop.segment.start, stop.segment.end) for stop in stops]).T
        vots = Detectors(speech.audio(name)).measure(start, end, with_closure).vot.tolist()
        return [(s.left, s.stop, s.right, vot) for s, vot in zip(stops, vots, strict=True)]

    if not (tokens := [one for own in speech.map(tokens_in, list(speech.arpabet)) for one in own]):
        raise PyvotError(
            f"{speech.origin}: has none of the stops b d g p t k. Name them with --phone-classes."
        )
    VotHistograms(tokens).save(path)


HISTOGRAMS = Learner(
    "vot",
    "vot_histograms.npz",
    "measuring the VOT of the training stops",
    learn_histograms,
    uses_classes=True,
)


@dataclass(frozen=True)
class VotKeys(RescoringPart):
    vot_weight: Weight = setting(
        0.0,
        "The weight of rescoring by voice onset time, or 'tune'. With 0, it is off.",
        parse=parse_weight,
    )
    vot_rivals: bool = setting(
        False,
        "Whether the stop of opposite voicing is put back into the lattice where pruning removed "
        "it.",
    )
    vot_rival_cost: float = setting(
        2.0, "The graph cost that is added to a stop that --vot-rivals puts back.", minimum=0.001
    )

    @property
    def rescorers(self) -> list[WeightedRescorer]:
        return [
            *super().rescorers,
            WeightedRescorer("vot", self.vot_weight, VotRescorer.load, HISTOGRAMS),
        ]

    def add_arcs(self, arcs: PhoneLattice, words: Mapping[int, str]) -> PhoneLattice:
        arcs = super().add_arcs(arcs, words)
        if not self.vot_rivals:
            return arcs
        if len(set(words.values()) - set(arcs.symbols.values())) > NON_WORDS:
            raise PyvotError(
                "The graph's words.txt has words that are not phones, and --vot-rivals works only "
                "for phone recognition. Remove that key."
            )
        return insert_rivals(arcs, ids_of(words), self.vot_rival_cost)


class VotRescorer:
    """Scores each stop arc by eq. 1, with the counts summed over its contexts in the lattice."""

    def __init__(self, histograms: VotHistograms):
        self._histograms = histograms
        self._tables: dict[tuple[str, ...], Floats] = {}

    @classmethod
    def load(cls, path: Path) -> "VotRescorer":
        return cls(VotHistograms.load(path))

    def __call__(self, arcs: PhoneLattice) -> Floats:
        stops = stop_arcs(arcs)
        if not len(stops):
            return np.zeros(len(arcs.start))
        start, end, span_of_arc = arcs.distinct_spans(stops)
        with_closure = not has_closures(arcs.arpabet)
        vot = Detectors(arcs.audio).measure(start, end, with_closure).vot
        return self.scores(arcs, stops, vot[span_of_arc])

    def scores(self, arcs: PhoneLattice, stops: Ints, vot: Floats) -> Floats:
        """Eq. 1's log-ratio for every arc, given the VOT of each stop arc."""
        names, name_of_id = np.unique(np.append(arcs.arpabet, EDGE), return_inverse=True)
        transparent = np.array([not name or manner_of(name) is Manner.CLOSURE for name in names])
        lattice, label = arcs.lattice, name_of_id[arcs.phone_ids]
        before, after = _contexts(
            lattice.source, lattice.target, label, transparent, lattice.start, name_of_id[-1]
        )
        stop = np.array([STOPS.index(name) if name in STOPS else 0 for name in names])[label[stops]]
        counts = self._table(tuple(names.tolist()))
        contexts = (before, after, lattice.source[stops], lattice.target[stops], vot_bin(vot))
        own, rival = (_sum_over_contexts(counts, s, *contexts) for s in (stop, _RIVAL[stop]))
        scores = np.zeros(lattice.num_arcs)
        scores[stops] = log_ratio(own[0], rival[0], own[1], rival[1])
        return scores

    def _table(self, names: tuple[str, ...]) -> Floats:
        """Backed-off counts by stop, left and right context, and bin; the last is the sum."""
        if names not in self._tables:
            lookup = self._histograms.counts
            counts = np.array([[[lookup(a, s, b) for b in names] for a in names] for s in STOPS])
            self._tables[names] = np.concatenate([counts, counts.sum(-1, keepdims=True)], axis=-1)
        return self._tables[names]


def stop_arcs(arcs: PhoneLattice) -> Ints:
    return np.flatnonzero(np.isin(arcs.arpabet, STOPS)[arcs.phone_ids])


@compiled
def _contexts(
    source: Ints, target: Ints, label: Ints, transparent: Mask, start: int, edge: int
) -> tuple[Mask, Mask]:
    """For each state, the phones that can come just before it and just after it."""
    final = target.max()
    before = np.zeros((final + 1, len(transparent)), np.bool_)
    after = np.zeros_like(before)
    before[start, edge] = after[final, edge] = True
    for arc in range(len(source)):
        if transparent[label[arc]]:
            for phone in range(len(transparent)):
                before[target[arc], phone] |= before[source[arc], phone]
        else:
            before[target[arc], label[arc]] = True
    for arc in range(len(source) - 1, -1, -1):
        if transparent[label[arc]]:
            for phone in range(len(transparent)):
                after[source[arc], phone] |= after[target[arc], phone]
        else:
            after[source[arc], label[arc]] = True
    return before, after


@compiled
def _sum_over_contexts(
    counts: Floats, stop: Ints, before: Mask, after: Mask, source: Ints, target: Ints, bins: Ints
) -> Floats:
    """Two rows: each arc's count in its own bin, and in all bins."""
    sums = np.zeros((2, len(stop)))
    for arc in range(len(stop)):
        for left in range(before.shape[1]):
            for right in range(after.shape[1] if before[source[arc], left] else 0):
                if after[target[arc], right]:
                    sums[0, arc] += counts[stop[arc], left, right, bins[arc]]
                    sums[1, arc] += counts[stop[arc], left, right, -1]
    return sums


def has_rival(arcs: PhoneLattice, stops: Ints) -> Mask:
    """Whether the stop of opposite voicing is somewhere in the lattice at each arc's middle."""
    every = stop_arcs(arcs)
    kind = np.array([STOPS.index(name) if name in STOPS else 0 for name in arcs.arpabet])
    first, lengths = arcs.first_frame, arcs.lattice.lengths
    changes = np.zeros((len(STOPS), arcs.lattice.state_frames[-1] + 1), np.int64)
    np.add.at(changes, (kind[arcs.phone_ids[every]], first[every]), 1)
    np.add.at(changes, (kind[arcs.phone_ids[every]], first[every] + lengths[every]), -1)
    covered = changes.cumsum(axis=1) > 0
    return covered[_RIVAL[kind[arcs.phone_ids[stops]]], first[stops] + lengths[stops] // 2]


def insert_rivals(arcs: PhoneLattice, word_ids: Mapping[str, int], cost: float) -> PhoneLattice:
    """Give each stop whose rival was pruned a twin of opposite voicing, dearer by `cost`.

    For phone recognisers only, as every arc's word is reset to its own phone.
    """
    stops = stop_arcs(arcs)
    lonely = stops[~has_rival(arcs, stops)]
    kinds = {
        n: (arcs.arpabet[n], s.removeprefix(without_position(s))) for n, s in arcs.symbols.items()
    }
    first_of_kind = {kind: number for number, kind in reversed(kinds.items())}
    rival = np.arange(len(arcs.arpabet))
    for number, (phone, position) in kinds.items():
        if phone in STOPS:
            rival[number] = first_of_kind.get((OPPOSITE_VOICING[phone], position), number)

    count = arcs.lattice.num_arcs
    both = arcs.lattice.select(np.concatenate([np.arange(count), lonely]))
    phones = np.concatenate([arcs.phone_ids, rival[arcs.phone_ids[lonely]]])
    word_of_phone = [word_ids.get(arcs.symbols.get(p, ""), 0) for p in range(len(rival))]
    costs = both.graph_cost + np.float32(cost) * (np.arange(both.num_arcs) >= count)
    both = both.changed(word=np.array(word_of_phone, np.int32)[phones], graph_cost=costs)
    order = np.argsort(both.source, kind="stable")
    return arcs.with_arcs(both.select(order), phones[order])
