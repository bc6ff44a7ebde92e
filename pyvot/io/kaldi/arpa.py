"""Language models in ARPA's text form, gzipped or not, read as Kaldi's `arpa2fst` reads them."""

import codecs
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text
from pyvot.io.kaldi.binary import open_reader

SENTENCE_MARKS = ("<s>", "</s>")
_FIELD = re.compile(r"[^ \t]+")
"""Any other white space is part of a word."""
_CONTROLS = re.compile(rb"(?<=.)\xef\xbb\xbf|\r(?![\r\n]|\Z)|\0")
"""Words of web text have these in them too, and decoding would drop them or end the line there."""


class Arpa:
    """What comes before `\\data\\` and after `\\end\\` is ignored.

    `words` leaves out those that no lexicon can hold, such as one with a no-break space in it.
    """

    def __init__(self, path: Path):
        with open_reader(path) as reader:
            data = reader.stream.read()
        if b"\\data\\" in data and b"\n" in data:  # It is neither UTF-16 nor from an old Mac.
            data = _CONTROLS.sub("\N{NO-BREAK SPACE}".encode(), data.removeprefix(codecs.BOM_UTF8))
        lines = [line.strip(" \t") for line in decode_text(data, path).split("\n")]
        places = [0]
        for mark in ("\\data\\", "\\1-grams:", "\\end\\"):
            try:
                places.append(lines.index(mark, places[-1]))
            except ValueError:
                raise PyvotError(
                    f"{path}: has no line {mark}. Give a whole ARPA language model."
                ) from None
        _, start, first, end = places
        # Blank lines keep the line numbers in Kaldi's messages those of the user's file.
        self._lines = [""] * start + lines[start : end + 1]
        after = itertools.islice(lines, first + 1, None)
        unigrams = itertools.takewhile(lambda line: not line.startswith("\\"), after)
        tokens = (token for line in unigrams for token in _FIELD.findall(line)[1:2])
        self.words = [t for t in tokens if t not in SENTENCE_MARKS and t.split() == [t]]

    def lines(self, respell: Callable[[str], str]) -> Iterator[str]:
        order = 0
        for line in self._lines:
            if line.startswith("\\"):
                order += line.endswith("-grams:")
            elif order and line:
                fields = _FIELD.findall(line)
                words = (w if w in SENTENCE_MARKS else respell(w) for w in fields[1 : order + 1])
                line = "\t".join([fields[0], " ".join(words), *fields[order + 1 :]])
            yield line
