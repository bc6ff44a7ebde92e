"""From typed words to pronunciations, and from a lexicon's phones to the English model's."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.dict_dir import Pronunciation
from pyvot.lab.align.graphs import MOST_FORMS, Word
from pyvot.lab.align.languages import ENGLISH, Language
from pyvot.lab.align.lexicons import Entries, read_lexicon
from pyvot.lab.align.model import NOISE, PAUSE
from pyvot.lab.align.numbers import english_readings, spelt_number
from pyvot.lab.align.text import PLAIN, is_note, tokens
from pyvot.phonetics.alphabets import READERS
from pyvot.phonetics.g2p import GraphemeToPhoneme
from pyvot.phonetics.phones import base_phone, is_pause
from pyvot.phonetics.stop_symbols import PhoneLabels

ANY_SOUND_OR_NONE = ((NOISE,), ())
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
    """A lexicon comes first. Then come the `language`'s rules; or CMUdict and guesses, for English.

    With neither, or with a lexicon in ARPAbet, the language is English.
    """

    def __init__(self, lexicon: Path | None = None, language: str | None = None):
        self._lexicon = read_lexicon(lexicon) if lexicon else {}
        self.source = str(lexicon or f"--language {language}")
        self._spellings: dict[str, list[str]] = {}
        for word in self._lexicon:
            self._spellings.setdefault(_key(word), []).append(word)
        self._derived: Entries = {}
        is_english = bool(language and ENGLISH.fullmatch(language))
        self.language = Language(language) if language and not is_english else None
        self._labels = PhoneLabels(
            self.phones, "IPA" if language and not lexicon and not is_english else None
        )
        self.is_english = self._labels.alphabet == "ARPAbet"
        if self.language and self.is_english:
            if all(phone.isupper() for phone in self.phones - {NOISE, PAUSE}):
                raise PyvotError(f"{lexicon}: is in ARPAbet. With --language {language}, use IPA.")
            self._labels, self.is_english = PhoneLabels((), "IPA"), False
        if is_english and not self.is_english:
            raise PyvotError(f"{lexicon}: is not in ARPAbet, as English is. Leave out --language.")
        self.guessed: set[str] = set()
        self.unknown: Counter[str] = Counter()

    @property
    def phones(self) -> set[str]:
        entries = itertools.chain(self._lexicon.values(), self._derived.values())
        return {phone for forms in entries for form in forms for phone in form}

    def is_listed(self, token: str) -> bool:
        """Whether it is in the lexicon, in any case."""
        return bool(self._lexicon) and bool(self._entries(token))

    def is_known(self, token: str) -> bool:
        if self.is_listed(token) or self.is_listed(bare := token.translate(PLAIN).strip("'")):
            return True
        if self.language:
            return bool(self.language.pronounce(token)) and not _UNSPACED.search(token)
        return self.is_english and _key(bare) in self._cmudict.words

    @cached_property
    def _cmudict(self) -> GraphemeToPhoneme:
        return GraphemeToPhoneme.load()

    def _entries(self, token: str) -> list[str]:
        """The lexicon's spellings of it: the exact one, or else the nearest."""
        if token in self._lexicon:
            return [token]
        own = self._spellings.get(_key(token)) or self._spellings.get(_key(token.replace("I", "ı")))
        own = own or self._spellings.get(_key(token).replace("ss", "ß") * token.isupper(), [])
        for typed in (token.translate(PLAIN), token[:1].lower() + token[1:], _key(token)):
            if same := [word for word in own if word.translate(PLAIN) == typed]:
                return same
        return own

    def _forms(self, token: str) -> list[Pronunciation]:
        listed = [form for word in self._entries(token) for form in self._lexicon[word]]
        return listed or self._derived.get(token, [])

    def words(self, texts: Sequence[str]) -> list[list[Word]]:
        """All at once, since guessing is quicker so."""
        typed = [list(self._tokens(text)) for text in texts]
        parts = {token: self._parts(token) for token in set(itertools.chain(*typed))}
        cut = [[part for token in own for part in parts[token]] for own in typed]
        ways = {token: self._ways(token) for token in set(itertools.chain(*cut))}
        self._derive({word for own in ways.values() for way in own for word in way})
        found = {token: self._word(token, own) for token, own in ways.items()}
        for token in itertools.chain(*cut):
            if found[token].forms[0] == (NOISE,) and not is_note(token):
                self.unknown[found[token].text] += 1
        return [[found[token] for token in own] for own in cut]

    def _tokens(self, text: str) -> list[str]:
        if not (self.language and self.language.is_ipa):
            return list(tokens(text, self.is_listed))
        # Square brackets and slashes enclose phones here, and a colon is a length mark.
        text = re.sub(r"[\[\]/|‖,;!]", " ", text)
        return list(tokens(text, lambda word: word[0] not in '"“(.' and word[-1] not in '"”).?'))

    def _parts(self, token: str) -> list[str]:
        """A compound, a clitic with its host, or text without spaces, as known words."""
        if is_note(token) or self.is_listed(token) or (self.language and self.language.is_ipa):
            return [token]
        if self.is_english and (self.is_known(token) or english_readings(token)):
            return [token]
        if _UNSPACED.search(token) and self._lexicon:
            parts: list[str] = []
            while token:
                sizes = range(min(len(token), _LONGEST_UNSPACED), 0, -1)
                size = next((n for n in sizes if self.is_listed(token[:n])), 1)
                parts, token = [*parts, token[:size]], token[size:]
            return parts
        if len(parts := re.split(r"(?<=\w)\((\w{1,3})\)?|^\(?(\w{1,3})\)(?=\w)", token)) > 1:
            return self._parts("".join(filter(None, parts)))
        marks = r"[-_./:()\"“”]+|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)"
        if len(parts := re.split(marks, token)) > 1:
            return [part for own in parts if own.strip("'") for part in self._parts(own)]
        head, mark, tail = token.partition("'")
        splits = ([head + mark, tail], [head, mark + tail]) if head and tail else ()
        return next((own for own in splits if all(map(self.is_listed, own))), [token])

    def _ways(self, token: str) -> list[list[str]]:
        """The words that it may be said as."""
        if is_note(token) or self.is_listed(token):
            return [[token]]
        key, bare = _key(token), token.strip("'")
        if self.language:
            number = spelt_number(token, self.language.code)
            return [number or [bare if self.is_listed(bare) else token]]
        if not self.is_english:
            return [[bare]]
        if readings := english_readings(token):
            return readings
        is_clipped = key in self._cmudict.words and key[0] != "'"
        is_initials = token.isupper() and token.isascii() and len(token) <= 5
        spelt = [list(key)] * (is_initials and not self.is_known(token))
        return [[key if is_clipped else key.strip("'")], *spelt]

    def _derive(self, words: Collection[str]) -> None:
        missing = {word for word in words if not self._forms(word) and not is_note(word)}
        if self.language:
            self._derived |= {w: [form] for w in missing if (form := self.language.pronounce(w))}
        elif self.is_english and missing:
            self._derived |= self._cmudict.listed(missing)
            for word, forms in self._cmudict.pronounce(missing - self._derived.keys()).items():
                self._derived[word] = [tuple(phone.upper() for phone in form) for form in forms]
                self.guessed.add(word)

    def _word(self, token: str, ways: Sequence[list[str]]) -> Word:
        if is_note(token):
            return Word(token, self._forms(token) or ANY_SOUND_OR_NONE)
        forms: list[Pronunciation] = []
        for way in ways:
            choices = [self._forms(word)[: 1 if way[1:] else None] for word in way]
            forms += [sum(parts, ()) for parts in itertools.product(*choices)]
        if entries := self._entries(token):
            # Capitals are kept only where they tell two words apart.
            is_distinct = len(self._spellings[_key(entries[0])]) > 1
            text = entries[0] if is_distinct else entries[0].replace("İ", "i").lower()
        elif self.language and self.language.is_ipa:
            text = token
        else:
            text = _key(token) if ways[0] == [_key(token)] else _key(token).strip("'")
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
        if (
            not like and self._labels.alphabet == "IPA"
        ):  # Such as m͡b, which is part one, part another.
            parts = [READERS["IPA"](letter) or "" for letter in bare if not "ʰ" <= letter <= "˿"]
            like = " ".join(_ALIKE.get(part, part) for part in parts) * all(parts)
        return _ALIKE.get(like, like).split()


def _key(word: str) -> str:
    """The same whatever its case, and however its apostrophes were typed."""
    return unicodedata.normalize("NFC", word.replace("İ", "i").lower().translate(PLAIN))
