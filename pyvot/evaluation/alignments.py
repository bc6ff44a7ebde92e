"""sclite's alignment of each utterance, under the utterance's own name."""

import re
from collections.abc import Collection
from urllib.parse import unquote

from pyvot.evaluation.sctk import Pair, Score

_PATH = re.compile(r'<PATH id="\((.*?)\)".*?</PATH>', re.DOTALL)


def alignments(score: Score, names: Collection[str]) -> dict[str, list[Pair]]:
    """`names` are the utterances that were scored. sclite knows some with a speaker in front."""
    found = {}
    for path in _PATH.finditer(score.sgml):
        name, bare = unquote(path[1]), unquote(path[1].partition("-")[2])
        found[name if name in names else bare] = Score(f'<SPEAKER id="">{path[0]}').pairs
    return dict(sorted(found.items()))
