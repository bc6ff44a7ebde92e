"""A phone's manner, place and voicing, in ARPAbet, IPA or SAMPA."""

import unicodedata
from collections.abc import Iterable
from typing import Literal, get_args

from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import Manner, manner_of, without_position

Feature = Literal["manner", "place", "voicing"]
FEATURES: tuple[Feature, ...] = get_args(Feature)
UNKNOWN = Manner.UNKNOWN.value

_PLACES = {
    "bilabial": "p b m em pcl bcl",
    "labiodental": "f v",
    "dental": "th dh",
    "alveolar": "t d s z n en nx l r dx tcl dcl",
    "postalveolar": "sh zh ch jh",
    "retroflex": "",
    "palatal": "y",
    "velar": "k g ng eng kcl gcl",
    "labial-velar": "w",
    "uvular": "",
    "pharyngeal": "",
    "glottal": "hh hv q",
    "front vowel": "iy ih ey eh ae",
    "central vowel": "ah ax ax-h axr er ix ux el",
    "back vowel": "aa ao ow uh uw",
    "diphthong": "ay aw oy",
    "closure": "cl vcl",
    "silence": "",
}
_PLACE_OF = {phone: place for place, phones in _PLACES.items() for phone in phones.split()}
_FOREIGN_PLACES = {
    "bilabial": ("ɸ β", r"B p\ "),
    "labiodental": ("ɱ ʋ pf", r"F P v\ pf"),
    "alveolar": ("ts dz ʦ ʣ ɬ ɮ", r"ts dz K K\ "),
    "retroflex": ("ʈ ɖ ɳ ʂ ʐ ɭ ɻ ɽ ʈʂ ɖʐ tʂ dʐ", r"t` d` n` s` z` l` r` r\` ts` dz`"),
    "palatal": ("c ɟ ɲ ç ʝ ʎ ɕ ʑ tɕ dʑ ɥ", r"c J J\ C j\ L s\ z\ ts\ dz\ H"),
    "velar": ("x ɣ ɰ kx", r"x G M\ "),
    "uvular": ("q ɢ ɴ χ ʁ ʀ", r"q G\ N\ X R R\ "),
    "pharyngeal": ("ħ", r"X\ "),
    "front vowel": ("a ɶ", "a &"),
}
"""In IPA and in SAMPA: the phones that are made elsewhere than the nearest English one."""
_VOICELESS = "p t k f th s sh ch hh q pcl tcl kcl cl".split()
_VOICELESS_MARKS = ("\u0325", "\u030a", "ʍ", "_0")

CLASSES: dict[Feature, list[str]] = {
    "manner": [manner.value for manner in Manner],
    "place": [*_PLACES, UNKNOWN],
    "voicing": ["voiced", "voiceless", "vowel", "silence", UNKNOWN],
}
"""In the order in which they are shown."""


def classes_of(symbols: Iterable[str], feature: Feature) -> dict[str, str]:
    """Each symbol's class. The alphabet is decided from all of them together.

    >>> classes_of(["p", "z", "iy"], "voicing")
    {'p': 'voiceless', 'z': 'voiced', 'iy': 'vowel'}
    """
    symbols = list(symbols)
    alphabet = Alphabet(symbols)
    return {symbol: _class_of(symbol, alphabet, feature) for symbol in symbols}


def _class_of(symbol: str, alphabet: Alphabet, feature: Feature) -> str:
    manner = manner_of(phone := alphabet.arpabet(symbol))
    if feature == "manner" or manner in (Manner.SILENCE, Manner.UNKNOWN):
        return manner.value
    if feature == "place":
        return _foreign_place(without_position(symbol), alphabet.name) or _PLACE_OF[phone]
    if manner is Manner.VOWEL:
        return "vowel"
    is_marked = alphabet.name != "ARPAbet" and any(mark in symbol for mark in _VOICELESS_MARKS)
    return "voiceless" if is_marked or phone in _VOICELESS else "voiced"


def _foreign_place(symbol: str, alphabet: str | None) -> str | None:
    if alphabet == "ARPAbet":
        return None
    if "\u032a" in symbol or symbol.endswith("_d"):
        return "dental"
    if alphabet == "SAMPA":
        plain = symbol.split("_")[0].strip(":'\"%~=")
    else:
        letters = unicodedata.normalize("NFC", symbol)
        plain = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Lm", "Sk"))
    listed = ((place, both[alphabet == "SAMPA"]) for place, both in _FOREIGN_PLACES.items())
    return next((place for place, phones in listed if plain in phones.split()), None)
