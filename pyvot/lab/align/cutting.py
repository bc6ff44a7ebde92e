"""Cutting a long recording and its words into pieces, at pauses where the two surely agree."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.lab.align.aligning import timed_phones
from pyvot.lab.align.graphs import Phone, PhoneIds, Word, phone_graph
from pyvot.lab.align.model import AcousticModel, centred
from pyvot.models.gmm.alignment import align
from pyvot.models.gmm.mixtures import GmmHmm

WINDOW_FRAMES = 3000
MARGIN_FRAMES = 200
SHORTEST_FRAMES = 300
LOOKAHEADS = (150, 600)
"""Words. The second is for when the place has been lost."""
BEAM = 19.0
"""A little over the cost of a jump. With much more, every word is live at every frame."""
RUN_BEFORE, RUN_AFTER = 4, 2
"""Words in a row on each side of a cut."""
LEAST_PAUSE_FRAMES = 15


def cuts(
    model: AcousticModel, ids: PhoneIds, mfccs: Floats, words: Sequence[Word]
) -> list[tuple[int, int]]:
    """Each piece's first frame and first word, and then the ends of both."""
    found, frame, is_lost = [(0, 0)], 0, False
    while len(mfccs) - frame > WINDOW_FRAMES and found[-1][1] < len(words):
        word = found[-1][1]
        ahead = words[word : word + LOOKAHEADS[is_lost]]
        features = model.features(centred([mfccs[frame : frame + WINDOW_FRAMES]])[0])
        graph = model.compiler.training_graph(phone_graph(ahead, ids, is_open=True))
        path = align(GmmHmm(model.adapted.transitions, model.unadapted), graph, features, BEAM)
        anchors = _anchors(timed_phones(model, path, ahead)) if path else []
        found += [(frame + at, word + index) for at, index in anchors]
        if anchors or is_lost:
            frame = found[-1][0] if anchors else frame + WINDOW_FRAMES - 2 * MARGIN_FRAMES
        is_lost = not anchors
    return [*found, (len(mfccs), len(words))]


def _anchors(phones: Sequence[Phone]) -> list[tuple[int, int]]:
    """The middles of pauses in runs of words that follow the transcript, and the next words."""
    spoken = [list(own) for _, own in groupby(phones, lambda phone: phone.word)]
    numbers = np.array([own[0].word for own in spoken])
    candidates = []
    for index, (before, after) in enumerate(pairwise(spoken), 1):
        run = numbers[max(index - RUN_BEFORE, 0) : index + RUN_AFTER]
        middle, pause = (before[-1].last + after[0].first) // 2, after[0].first - before[-1].last
        is_sure = len(run) == RUN_BEFORE + RUN_AFTER and (np.diff(run) == 1).all()
        if is_sure and SHORTEST_FRAMES <= middle <= WINDOW_FRAMES - MARGIN_FRAMES:
            candidates.append((pause, middle, after[0].word))
    anchors: list[tuple[int, int]] = []
    for pause, middle, word in candidates:
        is_next = not anchors or (
            middle - anchors[-1][0] >= SHORTEST_FRAMES and word > anchors[-1][1]
        )
        if pause >= LEAST_PAUSE_FRAMES and is_next:
            anchors.append((middle, word))
    return anchors or [cut[1:] for cut in sorted(candidates)[-1:]]
