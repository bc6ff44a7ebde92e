"""Finding which of a list of prompts were said, and when. People repeat some and skip others."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines
from pyvot.core.time import FRAME_OFFSET, FRAME_SHIFT, Seconds
from pyvot.io.tables import read_rows
from pyvot.lab.align.aligning import timed_phones
from pyvot.lab.align.cutting import WINDOW_FRAMES
from pyvot.lab.align.graphs import Jumps, Phone, PhoneIds, Word, phone_graph
from pyvot.lab.align.model import AcousticModel, centred
from pyvot.lab.transcripts.cues import Cue
from pyvot.models.gmm.alignment import align
from pyvot.models.gmm.mixtures import GmmHmm

COSTS = {-1: 7.0, 1: 7.5, 2: 12.0, 3: 16.0}
"""Of going back to the last prompt, and of skipping one, two or three."""
ELSEWHERE_COST, STRAY_COST, HURRY_COST = 25.0, 7.0, 8.0
BEHIND, AHEAD = 3, 60
"""The prompts that a window may have, around the one that is expected."""
UNSETTLED_FRAMES = 600
"""At a window's end. They are decided by the next, which hears what follows."""
BEAM = 40.0
LEAST_FRAMES = 5
"""For each phone, on average. A prompt that fits into fewer was skipped, and squeezed in."""
MARGIN: Seconds = 0.15
_LEAD_IN_FRAMES = 20
_COLUMNS = ("prompt", "word", "item", "stimulus", "target")


def read_prompts(path: Path) -> list[str]:
    """One to a line, perhaps numbered; or a table with a column such as `prompt` or `word`."""
    is_workbook = path.suffix.lower() == ".xlsx"
    lines = [] if is_workbook else [x for _, x in numbered_lines(path) if not x.startswith("#")]
    cells = [[c.strip(' "').lower() for c in re.split(r"[\t,;]", line)] for line in lines[:5]]
    is_table = is_workbook or path.suffix.lower() in (".csv", ".tsv") or "\t" in "".join(lines)
    for name in _COLUMNS if is_table else ():
        if is_workbook or any(name in row for row in cells):
            with suppress(PyvotError) if is_workbook else nullcontext():
                return _checked(path, [row[name] for row in read_rows(path, [name])])
    unnumbered = (
        re.sub(r"^\d+(?:[.):,;]\s*|\s+)(?=[^\d\s])", "", line).strip('\t,;" ') for line in lines
    )
    prompts = list(unnumbered)
    if is_workbook or any(
        re.search(r"\t" if path.suffix.lower() != ".csv" else "[\t,;]", x) for x in prompts
    ):
        raise PyvotError(
            f"{path}: has several columns. Put the heading 'prompt' above the prompts."
        )
    return _checked(path, prompts)


def _checked(path: Path, prompts: Sequence[str]) -> list[str]:
    if not any(prompts):
        raise PyvotError(f"{path}: has no prompts. Put one on each line, in the order of reading.")
    return list(filter(None, prompts))


def said_prompts(
    model: AcousticModel,
    ids: PhoneIds,
    mfccs: Floats,
    prompts: Sequence[tuple[str, Sequence[Word]]],
) -> list[Cue]:
    """Each prompt comes with its words. After the last, the list may be read again."""
    (normalised,), system = centred([mfccs]), GmmHmm(model.adapted.transitions, model.unadapted)
    cues, frame, expected = list[Cue](), 0, 0
    while frame < len(mfccs):
        numbers = [
            (expected + n) % len(prompts) for n in range(-BEHIND, min(AHEAD, 3 * len(prompts)))
        ]
        words = [word for number in numbers for word in prompts[number][1]]
        firsts = [0, *itertools.accumulate(len(prompts[number][1]) for number in numbers)]
        graph = model.compiler.training_graph(phone_graph(words, ids, jumps=_jumps(firsts)))
        window = normalised[frame : frame + WINDOW_FRAMES]
        path = align(system, graph, model.features(window), BEAM)
        is_last = frame + len(window) == len(mfccs)
        settled = len(window) - (0 if is_last else UNSETTLED_FRAMES)
        place_of = {
            word: n for n, own in enumerate(itertools.pairwise(firsts)) for word in range(*own)
        }
        spans = _spans(timed_phones(model, path, words) if path else [], place_of)
        kept = [
            span
            for span in spans
            if span.first < settled - UNSETTLED_FRAMES or span.last <= settled
        ]
        for place, first, last, _ in kept:
            start, end = ((frame + at) * FRAME_SHIFT + FRAME_OFFSET for at in (first, last))
            cues.append(Cue("", prompts[numbers[place]][0], start, end))
            expected = numbers[place] + 1
        following = spans[len(kept)].first - _LEAD_IN_FRAMES if spans[len(kept) :] else settled
        frame += max(min(following, settled), kept[-1].last if kept else 0)
    return _widened(cues)


class _Span(NamedTuple):
    place: int
    first: int
    last: int
    phones: int = 1


def _spans(phones: Sequence[Phone], place_of: Mapping[int, int]) -> list[_Span]:
    """A prompt is said again where its words go back, or its only word follows a pause."""
    spans: list[_Span] = []
    for before, phone in zip([None, *phones], phones, strict=False):
        place = place_of[phone.word]
        goes_on = before and (
            phone.word > before.word or (phone.word, phone.first) == (before.word, before.last)
        )
        if goes_on and spans[-1].place == place:
            spans[-1] = spans[-1]._replace(last=phone.last, phones=spans[-1].phones + 1)
        else:
            spans.append(_Span(place, phone.first, phone.last))
    return [span for span in spans if span.last - span.first >= LEAST_FRAMES * span.phones]


def _jumps(firsts: Sequence[int]) -> Jumps:
    """`firsts` has each prompt's first word, and then the number of words."""
    near = [
        (source, firsts[place + step], cost)
        for place, source in enumerate(firsts)
        for step, cost in COSTS.items()
        if 0 <= place + step < len(firsts)
    ]
    return Jumps(firsts[BEHIND], firsts, near, ELSEWHERE_COST, STRAY_COST, HURRY_COST)


def _widened(cues: Sequence[Cue]) -> list[Cue]:
    """Into the pauses, which this first pass may have given some of the speech."""
    edges = [(cue.start or 0, cue.end or 0) for cue in cues]
    middles = [0, *((a[1] + b[0]) / 2 for a, b in itertools.pairwise(edges)), math.inf]
    return [
        cue._replace(start=max(start - MARGIN, before), end=min(end + MARGIN, after))
        for cue, (start, end), before, after in zip(cues, edges, middles, middles[1:], strict=False)
    ]
