"""Guessing English pronunciations, by a joint-sequence model (Bisani and Ney, 2008).

A graphone is a letter with the phones that it spells. The shipped file is CMUdict cut into
graphones, and the model is a Kneser-Ney n-gram of those, read from a word's end to its start.
"""

import itertools
import lzma
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.npz import save_arrays, stored_arrays
from pyvot.io.kaldi.dict_dir import Pronunciation

SHIPPED_SPELLINGS = Path(__file__).with_name("spellings.npz")
ORDER, DISCOUNT, BEAM = 7, 0.9, 8
EDGE = 0
"""The graphone between words."""
_LEAST_COUNT = 10
"""Rarer graphones are never guessed."""
_WORDS_AT_ONCE = 500
_HASH = np.int64(0x2545F4914F6CDD1D)


class _Level(NamedTuple):
    """The n-grams of one length, and their histories, each sorted by its hash."""

    grams: Ints
    shares: Floats
    histories: Ints
    backoffs: Floats


class GraphemeToPhoneme:
    def __init__(self, graphones: Sequence[str], text: Ints, stresses: str = ""):
        """A graphone is written 'x k s'. `text` is words of them, with `EDGE` around each.

        `stresses` has a line for each of those words, with a digit for each vowel.
        """
        self.graphones, self.text, self.stresses = list(graphones), text, stresses

    @classmethod
    def load(cls, path: Path = SHIPPED_SPELLINGS) -> "GraphemeToPhoneme":
        with stored_arrays(path, "spellings") as arrays:
            text = np.frombuffer(lzma.decompress(arrays["text"].tobytes()), "<u2")
            stresses = lzma.decompress(arrays["stresses"].tobytes()).decode()
            return cls(arrays["graphones"].astype(str).tolist(), text.astype(np.int64), stresses)

    def save(self, path: Path) -> None:
        plain = {"text": self.text.astype("<u2").tobytes(), "stresses": self.stresses.encode()}
        packed = {name: np.frombuffer(lzma.compress(own), np.uint8) for name, own in plain.items()}
        save_arrays(path, "spellings", {"graphones": np.array(self.graphones, "S"), **packed})

    def without(self, words: Iterable[str]) -> "GraphemeToPhoneme":
        """To test it on words that it has not seen."""
        unseen = {word.lower() for word in words}
        kept = (self.text[s.start - 1 : s.stop] for w, s in self._entries if w not in unseen)
        return GraphemeToPhoneme(self.graphones, np.concatenate([*kept, [EDGE]]))

    def listed(self, words: Collection[str]) -> dict[str, list[Pronunciation]]:
        """CMUdict's own entries for these lower-case words: in capitals, with stress."""
        found: dict[str, list[Pronunciation]] = {}
        for (word, span), stresses in zip(self._entries, self.stresses.split("\n"), strict=True):
            if word in words:
                digits = iter(stresses)
                phones = self._phones(self.text[span])
                form = tuple(p.upper() + (next(digits) if p[0] in "aeiou" else "") for p in phones)
                found.setdefault(word, []).append(form)
        return found

    def pronounce(self, words: Iterable[str]) -> dict[str, list[Pronunciation]]:
        """Those that are spelt in the Latin alphabet: CMUdict's pronunciations, or else a guess."""
        parts_of = {word: parts for word in words if (parts := _plain_parts(word))}
        if not (wanted := {part for parts in parts_of.values() for part in parts}):
            return {}
        found: dict[str, list[Pronunciation]] = {}
        for word, span in (entry for entry in self._entries if entry[0] in wanted):
            found.setdefault(word, []).append(self._phones(self.text[span]))
        for _, group in itertools.groupby(sorted(wanted - found.keys(), key=len), len):
            alike = list(group)
            for first in range(0, len(alike), _WORDS_AT_ONCE):
                batch = alike[first : first + _WORDS_AT_ONCE]
                found |= {w: [p] for w, p in zip(batch, self._guess(batch), strict=True)}
        joined = {
            word: [sum((found[part][0] for part in parts), ())] if parts[1:] else found[parts[0]]
            for word, parts in parts_of.items()
        }
        return {word: forms for word, forms in joined.items() if all(forms)}

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(word for word, _ in self._entries)

    @cached_property
    def _entries(self) -> list[tuple[str, slice]]:
        letters = np.array([ord(graphone[0]) for graphone in self.graphones], np.uint8)
        spelt = letters[self.text].tobytes().decode()
        edges = itertools.pairwise(np.flatnonzero(self.text == EDGE).tolist())
        return [(spelt[a + 1 : b], slice(a + 1, b)) for a, b in edges]

    def _phones(self, graphones: Ints) -> Pronunciation:
        return tuple(phone for index in graphones for phone in self.graphones[index].split()[1:])

    def _guess(self, words: Sequence[str]) -> list[Pronunciation]:
        """A beam search, for words of one length together."""
        paths, scores = np.full((len(words), 1, ORDER), EDGE), np.zeros((len(words), 1))
        rows = np.arange(len(words))[:, None]
        for letters in zip(*(word[::-1] + "#" for word in words), strict=True):
            options = self._options[[ord(letter) for letter in letters]]
            options = options[:, : (options >= 0).sum(axis=1).max()]
            totals = scores[..., None] + self._log_chances(paths, options[:, None])
            totals = np.where(options[:, None] >= 0, totals, -np.inf).reshape(len(words), -1)
            best = np.argsort(-totals, axis=1, kind="stable")[:, :BEAM]
            path, option = np.divmod(best, options.shape[1])
            paths = np.concatenate([options[rows, option, None], paths[rows, path]], axis=2)
            scores = totals[rows, best]
        return [self._phones(path) for path in paths[:, 0]]

    def _log_chances(self, paths: Ints, options: Ints) -> Floats:
        history: Ints = np.zeros((*paths.shape[:2], 1), np.int64)
        chance: Floats = np.array(1 / len(self.graphones))
        for back, level in enumerate(self._levels):
            backoff = _looked_up(level.histories, level.backoffs, history, 1.0)
            share = _looked_up(level.grams, level.shares, _hashed(history, options), 0.0)
            chance = share + backoff * chance
            history = _hashed(history, paths[..., back : back + 1])
        return np.log(chance)

    @cached_property
    def _options(self) -> Ints:
        """For each letter's code, its graphones and then -1."""
        table = np.full((128, len(self.graphones)), -1)
        for index in np.flatnonzero(np.bincount(self.text) >= _LEAST_COUNT):
            row = table[ord(self.graphones[index][0])]
            row[row.argmin()] = index
        return table

    @cached_property
    def _levels(self) -> list[_Level]:
        text, places = self.text, np.arange(len(self.text) - 1)
        edges = np.flatnonzero(text == EDGE)
        word_end = edges[np.searchsorted(edges, places, side="right")]
        histories: list[Ints] = [np.zeros(len(places), np.int64)]
        for back in range(1, ORDER):
            histories.append(_hashed(histories[-1], text[np.minimum(places + back, word_end)]))
        levels = []
        for history in reversed(histories):
            # A shorter n-gram is counted once for each longer one that it is part of.
            hashes = _hashed(history[places], text[places])
            grams, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
            places = places[firsts]
            known, owner = np.unique(history[places], return_inverse=True)
            totals = np.bincount(owner, counts)
            shares = (counts - DISCOUNT) / totals[owner]
            levels.append(_Level(grams, shares, known, DISCOUNT * np.bincount(owner) / totals))
        return levels[::-1]


def _hashed(before: Ints, graphones: Ints) -> Ints:
    return (before ^ (before >> 31)) * _HASH + graphones + 1


def _looked_up(keys: Ints, values: Floats, wanted: Ints, default: float) -> Floats:
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, values[places], default)


def _plain_parts(word: str) -> list[str]:
    """In lower case, without accents, and cut at hyphens. None for a number or a noise's mark."""
    letters = unicodedata.normalize("NFKD", word.lower().replace("\u2019", "'"))
    plain = "".join(c for c in letters if not unicodedata.combining(c)).rstrip('.,;:?!"')
    parts = [part for part in re.split("[-_.]", plain.lstrip('"')) if part.strip("'")]
    return parts if all(re.fullmatch("[a-z']{1,50}", part) for part in parts) else []
