"""Recognising stops and their neighbours in ARPAbet, IPA, SAMPA and plain letters."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from functools import cache

from pyvot.core.errors import PyvotError, suggest
from pyvot.phonetics.alphabets import READERS, likeliest_alphabet
from pyvot.phonetics.ipa import laryngeal_class, place_of
from pyvot.phonetics.phones import Manner, is_pause, manner_of, without_position

EVERY_LABEL = "*"
CLASSES = {
    "stop": Manner.STOP, "stops": Manner.STOP,
    "affricate": Manner.AFFRICATE, "affricates": Manner.AFFRICATE,
}  # fmt: skip
"""Words that may stand among the labels chosen."""
LETTERS = "letters"
ALPHABETS = (*READERS, LETTERS)
LEAST_EXPLAINED = 0.6

_PAUSE = re.compile(r"|<.*>|[_#.]+|(?i:pause|silence|sil\w?|noise)")
_WRAPPING = re.compile(r"^[/\[]|[/\]]$|\\\^.|\\:f|\\Nv")
_PRAAT_SYMBOLS = {
    r"\gs": "g", r"\t.": "ʈ", r"\d.": "ɖ", r"\j-": "ɟ", r"\sw": "ə", r"\sh": "ʃ", r"\ng": "ŋ",
    r"\ef": "ɛ", r"\ct": "ɔ", r"\ic": "ɪ", r"\hs": "ʊ", r"\as": "ɑ", r"\ae": "æ", r"\vt": "ʌ",
}  # fmt: skip
_SAMPA_STOPS = {"J\\": "g", "G\\": "g", "P\\": "f"}
_SAMPA_MARKS = {
    "J\\": "ɟ", "G\\": "ɢ", "b_<": "ɓ", "d_<": "ɗ", "g_<": "ɠ", "t`": "ʈ", "d`": "ɖ", "_>": "ʼ",
    "_d": "\u032a", "_0": "\u0325", "_t": "ʱ", "s\\": "ɕ", "z\\": "ʑ", "s`": "ʂ", "z`": "ʐ",
    "S": "ʃ", "Z": "ʒ", "'": "ʲ",
}  # fmt: skip
_SPELT_AFFRICATES = {"ch": "tʃ", "jh": "dʒ"}
_ASPIRATE = re.compile(r"([pbkg])\1?h|([tdʈɖ])\2?h|(?:kp|gb)", re.IGNORECASE)
_SPELT = re.compile(r"([pbtdkg])\1?h?['’0]?", re.IGNORECASE)


class PhoneLabels:
    """What a study's labels mean. `T` is a stop in ARPAbet and a fricative in SAMPA."""

    def __init__(self, labels: Iterable[str], alphabet: str | None = None):
        written = set(labels)
        speech = {_plain(label) for label in written if not is_silence(label)}
        aspirates = [match for label in speech if (match := _ASPIRATE.fullmatch(label))]
        # Only beside ph or kh is th surely no fricative.
        self._spells_aspirates = any(match[1] for match in aspirates)
        if alphabet is None:
            others = {label for label in speech if not _ASPIRATE.fullmatch(label)}
            evidence = others if self._spells_aspirates else speech
            alphabet, share = likeliest_alphabet(evidence)
            if alphabet == "SAMPA" and "pause" in written and all(map(READERS["ARPAbet"], speech)):
                alphabet = "ARPAbet"  # SAMPA's aligners have another name for a pause.
            if alphabet == "ARPAbet" and self._spells_aspirates and not _has_digraphs(others):
                share = 0
            if share < LEAST_EXPLAINED:
                alphabet = LETTERS if all(label.isascii() for label in speech) else "IPA"
        elif alphabet.lower() == LETTERS:
            self._spells_aspirates = True
        names = {name.lower(): name for name in ALPHABETS}
        if alphabet.lower() not in names:
            raise PyvotError(f"Unknown alphabet '{alphabet}'. {suggest(alphabet.lower(), names)}")
        self.alphabet = names[alphabet.lower()]
        self.arpabet = cache(self._arpabet)
        self.category = cache(self._category)
        """A stop's or affricate's laryngeal class and place. Both are empty for other sounds."""

    def _arpabet(self, label: str) -> str:
        """The nearest ARPAbet phone, or nothing. People mix alphabets where they cannot clash."""
        if not label.isascii():
            return READERS["IPA"](_plain(label)) or ""
        is_borrowed = self.alphabet == "IPA" and len(label.strip()) > 1
        return self._own(label) or (READERS["ARPAbet"](label) or "") * is_borrowed

    def _own(self, label: str) -> str:
        if is_silence(label):
            return "sil"
        label = _plain(label)
        if match := _ASPIRATE.fullmatch(label):
            is_sure = self._spells_aspirates and self.alphabet != "ARPAbet"
            if is_sure or not match[2]:
                return READERS["IPA"](label[0].lower()) or ""
        if self.alphabet != LETTERS:
            special = _SAMPA_STOPS.get(label) if self.alphabet == "SAMPA" else None
            return special or READERS[self.alphabet](label) or ""
        if _SPELT.fullmatch(label) and label[1:].lower() != "h":
            return label[0].lower()
        letters = label.lower().rstrip("012345")
        if re.match("[aeiou]", letters):
            return "ah"
        return "" if letters in ("c", "q") else READERS["ARPAbet"](letters) or ""

    def manner(self, label: str) -> Manner:
        return manner_of(self.arpabet(label))

    def is_stop(self, label: str) -> bool:
        return self.manner(label) is Manner.STOP

    def explained(self, labels: Collection[str]) -> float:
        return sum(bool(self._own(label)) for label in labels) / max(len(labels), 1)

    def matcher(self, chosen: Collection[str] = ()) -> Callable[[str], bool]:
        """A test for the labels to measure: those `chosen`, or else the stops."""
        if EVERY_LABEL in chosen:
            return lambda label: bool(label.strip())
        manners = {CLASSES[word] for word in chosen or ["stops"] if word in CLASSES}
        wanted = set(map(_composed, chosen))
        return lambda label: (
            self.manner(label) in manners
            or not wanted.isdisjoint({_composed(label), without_position(label.strip())})
        )

    def _category(self, label: str) -> tuple[str, str]:
        if self.manner(label) not in (Manner.STOP, Manner.AFFRICATE):
            return "", ""
        symbol = _plain(label)
        if label.isascii() and self.alphabet == "SAMPA":
            for mark, meaning in _SAMPA_MARKS.items():
                symbol = symbol.replace(mark, meaning)
        elif label.isascii() and (self.alphabet != "IPA" or not self._own(label)):
            symbol = _SPELT_AFFRICATES.get(symbol.lower(), symbol.lower())
        return laryngeal_class(symbol), place_of(symbol)


def stop_matcher(labels: Iterable[str], chosen: Collection[str] = ()) -> Callable[[str], bool]:
    """A test for the labels to measure: those `chosen`, or the stops of the alphabet in use."""
    return PhoneLabels(labels).matcher(chosen)


def is_silence(label: str) -> bool:
    return bool(_PAUSE.fullmatch(label.strip())) or is_pause(label)


def _has_digraphs(labels: Iterable[str]) -> bool:
    return any(manner_of(label) is Manner.VOWEL and label[0] != label[1] for label in labels)


def _composed(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def _plain(label: str) -> str:
    for trigraph, symbol in _PRAAT_SYMBOLS.items():
        label = label.replace(trigraph, symbol)
    return _WRAPPING.sub("", without_position(_composed(label)))
