"""Language models in ARPA's text form, gzipped or not."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text
from pyvot.io.kaldi.binary import open_reader

SENTENCE_MARKS = ("<s>", "</s>")


class Arpa:
    def __init__(self, path: Path):
        with open_reader(path) as reader:
            text = decode_text(reader.stream.read(), path)
        self._lines = lines = [line.strip() for line in text.split("\n")]
        for mark in ("\\data\\", "\\1-grams:", "\\end\\"):
            if mark not in lines:
                raise PyvotError(f"{path}: has no line {mark}. Give a whole ARPA language model.")
        after = filter(None, itertools.islice(lines, lines.index("\\1-grams:") + 1, None))
        unigrams = itertools.takewhile(lambda line: not line.startswith("\\"), after)
        tokens = (token for line in unigrams for token in line.split()[1:2])
        self.words = [token for token in tokens if token not in SENTENCE_MARKS]

    def lines(self, respell: Callable[[str], str]) -> Iterator[str]:
        order = 0
        for line in self._lines[self._lines.index("\\data\\") :]:
            if line.startswith("\\"):
                order += line.endswith("-grams:")
            elif order and line:
                fields = line.split()
                words = (w if w in SENTENCE_MARKS else respell(w) for w in fields[1 : order + 1])
                line = "\t".join([fields[0], " ".join(words), *fields[order + 1 :]])
            yield line
