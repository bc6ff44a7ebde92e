"""sclite's alignment of each utterance, under the utterance's own name."""

import re
from collections.abc import Collection
from urllib.parse import unquote

from pyvot.evaluation.sctk import Pair, Score

_PATH = re.compile(r'<PATH id="\((.*?)\)".*?</PATH>', re.DOTALL)


def alignments(score: Score, names: Collection[str]) -> dict[str, list[Pair]]:
    """`names` are the utterances that were scored. sclite knows some with a speaker in front."""
    found: dict[str, list[Pair]] = {}
    for path in _PATH.finditer(score.sgml):
        whole = [unquote(path[1]), unquote(path[1].partition("-")[2])]
        # A long utterance is scored in numbered pieces.
        guesses = [*whole, *(re.sub(r"(\.\d+)?\+*$", "", name, count=1) for name in whole)]
        name = next(name for name in guesses if name in names)
        found.setdefault(name, []).extend(Score(f'<SPEAKER id="">{path[0]}').pairs)
    return dict(sorted(found.items()))
