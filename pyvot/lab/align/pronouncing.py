"""From typed words to pronunciations, and from a lexicon's phones to the English model's."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.dict_dir import Pronunciation, lexicon_in, read_dictionary
from pyvot.lab.align.graphs import MOST_FORMS, Word
from pyvot.lab.align.model import NOISE, PAUSE
from pyvot.lab.align.text import english_readings, is_note, tokens
from pyvot.phonetics.g2p import GraphemeToPhoneme
from pyvot.phonetics.phones import base_phone, is_pause
from pyvot.phonetics.stop_symbols import PhoneLabels

_UNSPACED = re.compile("[\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff]")
_LONGEST_UNSPACED = 12
_ALIKE = {
    "ax": "ah", "ix": "ih ah", "ux": "uw", "axr": "er", "hv": "hh", "dx": "d r", "q": "t hh",
    "el": "l", "em": "m", "en": "n", "nx": "n", "eng": "ng", "ax-h": "ah",
}  # fmt: skip
# English lacks these sounds, so each may be any of its neighbours.
_BETWEEN = {
    "p": "p b", "t": "t d", "k": "k g", "c": "k g", "q": "k g", "ʈ": "t d", "a": "aa ae ah",
    "e": "ey eh", "o": "ow ao", "y": "uw iy", "ø": "er uh", "œ": "er eh", "x": "hh k sh",
    "χ": "hh k", "ç": "hh sh", "ʁ": "r hh", "ɣ": "g hh", "β": "v b", "ð": "dh d", "r": "r d",
    "ɲ": "n y", "ʎ": "y l", "ʝ": "y jh", "ts": "s ch", "dz": "z jh",
}  # fmt: skip


class Pronouncer:
    """With no lexicon, or one in ARPAbet, CMUdict and guesses fill in what is missing."""

    def __init__(self, lexicon: Path | None = None):
        if lexicon and lexicon.is_dir() and not (lexicon := lexicon_in(folder := lexicon)):
            raise PyvotError(f"{folder}: has no lexicon.txt. Name the dictionary's file.")
        self._forms: dict[str, list[Pronunciation]] = {}
        for word, forms in read_dictionary(lexicon).lexicon.items() if lexicon else ():
            own = self._forms.setdefault(_key(word), [])
            own += [form for form in sorted(forms, key=lambda f: -forms[f]) if form not in own]
        self._labels = PhoneLabels(self.phones)
        self.is_english = self._labels.alphabet == "ARPAbet"
        self.guessed: set[str] = set()
        self.unknown: Counter[str] = Counter()

    @property
    def phones(self) -> set[str]:
        return {phone for forms in self._forms.values() for form in forms for phone in form}

    def is_known(self, token: str) -> bool:
        key = _key(token).strip("'")
        return key in self._forms or (self.is_english and key in self._spellings.words)

    @cached_property
    def _spellings(self) -> GraphemeToPhoneme:
        return GraphemeToPhoneme.load()

    def words(self, texts: Sequence[str]) -> list[list[Word]]:
        """All at once, since guessing is quicker so."""
        cut = [[part for token in tokens(text) for part in self._parts(token)] for text in texts]
        ways = {token: self._ways(token) for own in cut for token in own}
        if self.is_english:
            self._look_up({word for own in ways.values() for way in own for word in way})
        found = {token: self._word(token, own) for token, own in ways.items()}
        for token in itertools.chain(*cut):
            if found[token].forms[0] == (NOISE,) and not is_note(token):
                self.unknown[_key(token)] += 1
        return [[found[token] for token in own] for own in cut]

    def _parts(self, token: str) -> list[str]:
        """A compound, a clitic with its host, or text without spaces, as known words."""
        if is_note(token) or self.is_known(token) or (self.is_english and english_readings(token)):
            return [token]
        if _UNSPACED.search(token):
            parts: list[str] = []
            while token:
                sizes = range(min(len(token), _LONGEST_UNSPACED), 0, -1)
                size = next((n for n in sizes if self.is_known(token[:n])), 1)
                parts, token = [*parts, token[:size]], token[size:]
            return parts
        marks = r"[-_.:()\"“”]+|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)"
        if len(parts := re.split(marks, token)) > 1:
            return [part for own in parts if own.strip("'") for part in self._parts(own)]
        head, mark, tail = token.partition("'")
        splits = ([head + mark, tail], [head, mark + tail]) if head and tail else ()
        return next((own for own in splits if all(_key(p) in self._forms for p in own)), [token])

    def _ways(self, token: str) -> list[list[str]]:
        key = _key(token)
        if is_note(token) or key in self._forms:
            return [[key]]
        if self.is_english and (readings := english_readings(token)):
            return readings
        is_clipped = self.is_english and key in self._spellings.words and key[0] != "'"
        is_initials = token.isupper() and token.isascii() and len(token) <= 5
        spelt = [list(key)] * (self.is_english and is_initials and not self.is_known(token))
        return [[key if is_clipped else key.strip("'")], *spelt]

    def _look_up(self, words: Collection[str]) -> None:
        missing = {word for word in words if word not in self._forms and not is_note(word)}
        if missing:
            self._forms |= self._spellings.listed(missing)
        for word, forms in self._spellings.pronounce(missing - self._forms.keys()).items():
            self._forms[word] = [tuple(phone.upper() for phone in form) for form in forms]
            self.guessed.add(word)

    def _word(self, token: str, ways: Iterable[list[str]]) -> Word:
        forms: list[Pronunciation] = []
        for way in ways:
            if all(word in self._forms for word in way):
                choices = [self._forms[word][: 1 if way[1:] else None] for word in way]
                forms += [sum(parts, ()) for parts in itertools.product(*choices)]
        text = token if is_note(token) else _key(token)
        text = text if text in self._forms else text.strip("'")
        return Word(text, list(dict.fromkeys(forms))[:MOST_FORMS]) if forms else Word(text)

    def nearest(self, phone: str) -> list[str]:
        """The English model's phones that may stand for one of the lexicon's."""
        if is_pause(phone):
            return [NOISE if base_phone(phone) in ("spn", "nsn") else PAUSE]
        like = base_phone(phone) if self.is_english else self._labels.arpabet(phone)
        bare = "".join(
            c for c in unicodedata.normalize("NFD", phone) if c.isalpha() and c not in "ːˈˌʲʷ"
        )
        if not self.is_english and (bare in _BETWEEN or phone in _BETWEEN):
            return _BETWEEN.get(phone, _BETWEEN.get(bare, "")).split()
        return _ALIKE.get(like, like).split()


def _key(word: str) -> str:
    return unicodedata.normalize("NFC", word.lower().replace("’", "'"))
