"""Finding the stops, syllables and words of speech that has no labels.

Two convolutional networks score every 5 ms for a release that opens into a vowel or glide, for the
onset of that voicing, and for the manner of the sound. `tools/train_stop_finder.py` rebuilds them.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints, Mask
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.core.time import Seconds, Segment
from pyvot.neural.convolutional import ConvNet
from pyvot.phonetics.phones import Manner
from pyvot.phonetics.vot.features import NUM_BANDS, band_energies, network_input

STEP_MS = 5
STEP: Seconds = STEP_MS / 1000
CONTEXT: Seconds = 0.5
"""More than the network sees on each side of a frame."""
RELEASE, ONSET = range(2)
MANNERS = (
    Manner.SILENCE, Manner.VOWEL, Manner.GLIDE, Manner.NASAL, Manner.FRICATIVE, Manner.AFFRICATE,
    Manner.STOP,
)  # fmt: skip
"""The network's outputs after the two events."""
NUM_OUTPUTS = 2 + len(MANNERS)
LEAST_IN_SENTENCE, LEAST_IN_WORD = 0.38, 0.15
"""The chance of a release. Words that are said alone have fewer sounds that pass for one."""
LONGEST_WORD: Seconds = 1.0
_APART, _LONGEST_LAG, _LONGEST_CLOSURE, _LEAST_CLOSURE = 12, 40, 50, 4
_LEAST_VOWEL, _LONGEST_GLIDE = 3, 30
"""In frames."""
SHORTEST_PAUSE: Seconds = 0.25
SHIPPED_FINDER = Path(__file__).with_name("finder_model.npz")
_SHORTEST_SAMPLES = 1600
_KIND = "stop finder"


def save_finder(networks: Sequence[ConvNet], path: Path) -> None:
    arrays = {
        f"{number}_{name}": array.astype(np.float16) if name.startswith("weights") else array
        for number, network in enumerate(networks)
        for name, array in network.to_arrays().items()
    }
    save_arrays(path, _KIND, arrays)


@cache
def _networks() -> list[ConvNet]:
    with stored_arrays(SHIPPED_FINDER, _KIND) as arrays:
        prefixes = [name.removesuffix("dilations") for name in arrays if "dilations" in name]
        members = (
            {n.removeprefix(p): a for n, a in arrays.items() if n.startswith(p)} for p in prefixes
        )
        return [ConvNet.from_arrays(own, NUM_BANDS, NUM_OUTPUTS) for own in members]


def coarse_energies(samples: Floats) -> Floats:
    """Frames × bands. Frame n is the mean of the five milliseconds from 5n."""
    energies = band_energies(samples)
    count = len(energies) // STEP_MS
    return energies[: count * STEP_MS].reshape(count, STEP_MS, NUM_BANDS).mean(axis=1)


def frame_scores(samples: Floats) -> Floats:
    """Frames × outputs, as probabilities, for up to about a minute of 16 kHz audio."""
    if len(samples) < _SHORTEST_SAMPLES:
        return np.zeros((0, NUM_OUTPUTS), np.float16)
    features = network_input(coarse_energies(samples))
    logits = np.mean([network.logits(features) for network in _networks()], axis=0)
    manners = np.exp(logits[:, 2:] - logits[:, 2:].max(axis=1, keepdims=True))
    events = 0.5 + 0.5 * np.tanh(0.5 * logits[:, :2])
    return np.hstack([events, manners / manners.sum(axis=1, keepdims=True)]).astype(np.float16)


class Heard(NamedTuple):
    """Times in seconds."""

    stops: list[Segment]
    words: list[Segment]
    """The stretches of speech between pauses. Every stop ends in one."""
    vowels: list[Seconds]
    """When each syllable's starts."""


def heard_in(scores: Floats) -> Heard:
    """From a whole recording's `frame_scores`."""
    stops = found_stops(scores)
    is_vowel, is_speech = _chance(scores, Manner.VOWEL) > 0.5, _chance(scores, Manner.SILENCE) < 0.5
    for stop in stops:
        first, last = round(stop.start / STEP), int(stop.end / STEP)
        is_vowel[first:last], is_speech[first : last + _LEAST_VOWEL] = False, True
        # A vowel may be too short or faint to be heard as one.
        if not len(_runs(is_vowel[last : last + _LONGEST_GLIDE], _LEAST_VOWEL)):
            is_vowel[last : last + _LEAST_VOWEL] = True
    vowels = _runs(is_vowel, _LEAST_VOWEL, _LEAST_VOWEL)[:, 0]
    spans = _runs(is_speech, 1, round(SHORTEST_PAUSE / STEP))
    ends = [stop.end / STEP for stop in stops]
    is_word = sum(np.diff(np.searchsorted(times, spans))[:, 0] for times in (vowels, ends)) > 0
    words = [Segment(first * STEP, last * STEP, "") for first, last in spans[is_word].tolist()]
    return Heard(stops, words, (vowels * STEP).tolist())


def _runs(is_on: Mask, shortest: int, least_gap: int = 1) -> Ints:
    """Rows of (first, last), once smaller gaps have been closed."""
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    closed = np.flatnonzero(edges[2::2] - edges[1:-1:2] < least_gap)
    runs = np.delete(edges, [2 * closed + 1, 2 * closed + 2]).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def found_stops(scores: Floats) -> list[Segment]:
    """Each from the start of its closure to its vowel, as an aligner would give it."""
    releases = np.convolve(np.append(scores[:, RELEASE], 0), np.ones(3) / 3)[1:-2]
    least, gap = np.full(len(scores), LEAST_IN_WORD), round(SHORTEST_PAUSE / STEP)
    for first, last in _runs(
        _chance(scores, Manner.SILENCE) < 0.5, round(LONGEST_WORD / STEP), gap
    ):
        least[first:last] = LEAST_IN_SENTENCE
    is_stop, stops = _chance(scores, Manner.STOP) > 0.5, []
    is_silent = _chance(scores, Manner.SILENCE) > 0.5
    is_open = _chance(scores, Manner.VOWEL) + _chance(scores, Manner.FRICATIVE) > 0.5
    for at in np.flatnonzero(releases > least).tolist():
        first = max(at - _APART, 0)
        if first + releases[first : at + _APART + 1].argmax() != at:
            continue
        later = scores[at : at + _LONGEST_LAG, ONSET].astype(np.float32)
        # The first clear onset, since a later one may be the next syllable's.
        rising = int((later >= later.max() / 2).argmax())
        vowel = at + rising + int(later[rising : rising + 4].argmax())
        closed = np.append(is_stop[max(at - _LONGEST_CLOSURE, 0) : at][::-1], False)
        closed[:_LEAST_CLOSURE] = True
        start = max(at - int(closed.argmin()), 0)
        # A loud lead passes for a nasal. It is the stop's if the word has nothing else before it.
        earliest = max(at - _LONGEST_CLOSURE - _LEAST_CLOSURE, 0)
        if len(silent := np.flatnonzero(is_silent[earliest:start])):
            word = earliest + int(silent[-1])
            start = word if is_open[word:start].sum() < _LEAST_CLOSURE else start
        stops.append(Segment(start * STEP, (max(vowel, at + 1) + 0.5) * STEP, ""))
    return stops


def _chance(scores: Floats, manner: Manner) -> Floats:
    return scores[:, 2 + MANNERS.index(manner)]
