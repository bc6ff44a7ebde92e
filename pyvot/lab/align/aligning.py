"""Aligning one speaker's speech, adapting to them, and noticing where the words do not fit."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.lab.align.graphs import PhoneIds, Word, phone_graph, word_and_form
from pyvot.lab.align.model import NOISE_ID, PAUSE_ID, AcousticModel, centred, loud_frames
from pyvot.models.gmm.alignment import Path
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.recogniser.alignment import align_speaker

BEAM = 16.0
ADAPTATION = FmllrConfig(passes=1, prior_frames=300.0)
MOST_SCORES = 2 * 10**7
"""Frames times phones. Words that are still in one piece at this size were never found."""
CHECKED_EVERY = 3
SHORTEST_PAUSE = 3
EDGE_SHARE = 0.5
"""Of the way from a pause's loudness to its neighbour's, at which that phone starts."""


class Piece(NamedTuple):
    mfccs: Floats
    words: Sequence[Word]


class Phone(NamedTuple):
    first: int
    last: int
    """Frames; `last` is the next phone's first."""
    label: str
    word: int


class Aligned(NamedTuple):
    phones: list[Phone]
    """Without the pauses."""
    frames: Ints
    gaps: Floats
    """At some frames of speech, how far the aligned sound scores below the best of all.

    The unit is how far the average sound does, which noise and accents change as much.
    """


def timed_phones(model: AcousticModel, path: Path, words: Sequence[Word]) -> list[Phone]:
    edges = model.adapted.transitions.phone_spans(path.alignment)[1].tolist()
    phones = []
    for label, run in itertools.groupby(enumerate(path.words.tolist()), lambda pair: pair[1]):
        word, form = word_and_form(label)
        if word >= 0:
            named = zip(run, words[word].forms[form], strict=False)
            phones += [Phone(edges[i], edges[i + 1], name, word) for (i, _), name in named]
    return phones


def align_pieces(
    model: AcousticModel, ids: PhoneIds, pieces: Sequence[Piece]
) -> list[Aligned | None]:
    """None where the words cannot be fitted into the frames at all."""
    compiler, graphs = model.compiler, {}
    for index, (mfccs, words) in enumerate(pieces):
        phones = sum(min(map(len, word.forms)) for word in words)
        if 0 < 3 * max(phones, 1) <= len(mfccs) and 3 * phones * len(mfccs) <= 3 * MOST_SCORES:
            graphs[str(index)] = compiler.training_graph(phone_graph(words, ids))
    normalised = centred([piece.mfccs for piece in pieces])
    features = {name: model.features(normalised[int(name)]) for name in graphs}
    systems, silence = (model.adapted, model.unadapted), (PAUSE_ID, NOISE_ID)
    paths = align_speaker(*systems, graphs, features, silence, ADAPTATION, BEAM)
    found: list[Aligned | None] = [None] * len(pieces)
    for name, (path, frames) in paths.items():
        mfccs, words = pieces[int(name)]
        gaps = _gaps(model, frames, path.alignment, mfccs)
        trimmed = _without_silent_edges(timed_phones(model, path, words), mfccs[:, 0])
        found[int(name)] = Aligned(trimmed, *gaps)
    return found


def _without_silent_edges(phones: list[Phone], loudness: Floats) -> list[Phone]:
    """A model that has heard reverberant speech lets words reach into the pauses beside them."""
    edges = [0, *(frame for phone in phones for frame in phone[:2]), len(loudness)]
    for index, phone in enumerate(phones):
        before, first, last, after = edges[2 * index : 2 * index + 4]
        own = loudness[first:last]
        for pause, is_before in ((loudness[before:first], True), (loudness[last:after], False)):
            if len(pause) >= SHORTEST_PAUSE:
                quiet = np.median(pause[-10:] if is_before else pause[:10])
                is_sound = own >= min(quiet + EDGE_SHARE * (own.max() - quiet), own.max())
                silent = min(
                    int((is_sound if is_before else is_sound[::-1]).argmax()), len(own) // 2
                )
                phone = (
                    phone._replace(first=first + silent)
                    if is_before
                    else phone._replace(last=max(last - silent, phone.first + 1))
                )
        phones[index] = phone
    return phones


def _gaps(model: AcousticModel, features: Floats, ids: Ints, mfccs: Floats) -> tuple[Ints, Floats]:
    transitions = model.adapted.transitions
    phones = transitions.phone[ids]
    # A loud pause is speech that the transcript lacks. An unknown word can be anything.
    is_speech = (phones > NOISE_ID) | ((phones == PAUSE_ID) & loud_frames(mfccs))
    frames = np.flatnonzero(is_speech)[::CHECKED_EVERY]
    scores = model.adapted.mixtures.loglikes(features[frames])
    own = scores[np.arange(len(frames)), transitions.pdf[ids[frames]]]
    best = scores.max(axis=1)
    return frames, ((best - own) / (best - scores.mean(axis=1))).clip(max=1)
