"""What phone symbols mean: TIMIT's 61, Kaldi's 48, and ARPAbet with or without stress."""

import re
from collections.abc import Iterable
from enum import StrEnum
from functools import cache


class Manner(StrEnum):
    VOWEL = "vowel"
    GLIDE = "glide"
    FLAP = "flap"
    NASAL = "nasal"
    FRICATIVE = "fricative"
    AFFRICATE = "affricate"
    STOP = "stop"
    CLOSURE = "closure"
    GLOTTAL = "glottal"
    SILENCE = "silence"
    UNKNOWN = "unknown"


# The paper asks for 12 broad classes as contexts of a stop, but does not list them.
BROAD_CLASSES = {
    "front vowel": "iy ih ix ey eh ae",
    "central vowel": "ah ax ax-h axr er el",
    "back vowel": "aa ao ow uh uw ux",
    "diphthong": "ay aw oy",
    "liquid": "l r dx",
    "semivowel": "w y hh hv",
    "nasal": "m n ng em en eng nx",
    "voiced fricative": "v dh z zh jh",
    "voiceless fricative": "f th s sh ch",
    "voiced stop": "b d g bcl dcl gcl vcl",
    "voiceless stop": "p t k pcl tcl kcl cl q",
    "silence": "sil sp spn nsn pau h# epi",
}
_MANNERS = {
    Manner.VOWEL: "iy ih ix ey eh ae ah ax ax-h axr er el aa ao ow uh uw ux ay aw oy",
    Manner.GLIDE: "l r w y hh hv",
    Manner.FLAP: "dx",
    Manner.NASAL: BROAD_CLASSES["nasal"],
    Manner.FRICATIVE: "v dh z zh f th s sh",
    Manner.AFFRICATE: "ch jh",
    Manner.STOP: "b d g p t k",
    Manner.CLOSURE: "bcl dcl gcl vcl pcl tcl kcl cl",
    Manner.GLOTTAL: "q",
    Manner.SILENCE: BROAD_CLASSES["silence"],
}
_MANNER_OF = {phone: kind for kind, phones in _MANNERS.items() for phone in phones.split()}
_BROAD_CLASS_OF = {p: name for name, phones in BROAD_CLASSES.items() for p in phones.split()}

STOPS = ("b", "d", "g", "p", "t", "k")
OPPOSITE_VOICING = dict(zip(STOPS, "ptkbdg", strict=True))

TIMIT_61_TO_48 = {
    "ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw",
    "bcl": "vcl", "dcl": "vcl", "gcl": "vcl", "pcl": "cl", "tcl": "cl", "kcl": "cl",
    "h#": "sil", "pau": "sil", "q": "",
}  # fmt: skip
TIMIT_48_TO_39 = {
    "ao": "aa", "ax": "ah", "ix": "ih", "el": "l", "en": "n", "zh": "sh",
    "cl": "sil", "vcl": "sil", "epi": "sil",
}  # fmt: skip
TIMIT_61 = frozenset(_MANNER_OF) - {"cl", "vcl", "sil", "sp", "spn", "nsn"}


def without_position(symbol: str) -> str:
    """A symbol without the suffix by which Kaldi marks a phone's place in its word."""
    return re.sub(r"(?<=.)_[BEIS]$", "", symbol)


@cache
def base_phone(symbol: str) -> str:
    """`AH0_B` becomes `ah`: no word position, no stress, lower case."""
    return re.sub(r"(?<=\D)[012]$", "", without_position(symbol.strip())).lower()


def manner_of(symbol: str) -> Manner:
    return _MANNER_OF.get(base_phone(symbol), Manner.UNKNOWN)


def broad_class_of(symbol: str) -> str:
    """One of `BROAD_CLASSES`. Noise and unknown symbols count as silence."""
    return _BROAD_CLASS_OF.get(base_phone(symbol), "silence")


def has_closures(symbols: Iterable[str]) -> bool:
    """Whether closures have symbols of their own, so that `t` names only the release."""
    return any(manner_of(symbol) is Manner.CLOSURE for symbol in symbols)


def is_pause(symbol: str) -> bool:
    """Silence or noise between words. TIMIT's `epi` is silent, but is part of a word."""
    return manner_of(symbol) is Manner.SILENCE and base_phone(symbol) != "epi"
