"""Recognising stops in ARPAbet, IPA and SAMPA."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable

from pyvot.phones import STOPS, Manner, base_phone, manner_of, without_position

EVERY_LABEL = "*"

_IPA_OR_SAMPA_STOP = re.compile(r"([pbtdkgɡcɟqɢʈɖ]|[JG]\\)\1?|[pkbg]h")
# SAMPA's diacritics and length marks, stress marks, brackets, and Praat's backslash diacritics.
_DECORATION = re.compile(r"_.\\?|[`':\"%/\[\]’]|\\\^.|\\:f|\\Nv")
_PRAAT_SYMBOLS = {r"\gs": "g", r"\t.": "ʈ", r"\d.": "ɖ", r"\j-": "ɟ"}


def stop_matcher(labels: Iterable[str], chosen: Collection[str] = ()) -> Callable[[str], bool]:
    """A test for the labels to measure: those `chosen`, or else the stops of the alphabet in use.

    The alphabet matters: `T` and `D` are stops in ARPAbet but fricatives in SAMPA, and `q` is a
    uvular stop everywhere but in TIMIT.
    """
    if EVERY_LABEL in chosen:
        return lambda label: bool(label.strip())
    if chosen:
        wanted = set(map(_composed, chosen))
        return lambda label: (
            not wanted.isdisjoint({_composed(label), without_position(label.strip())})
        )
    present = {label.strip() for label in labels} - {""}
    foreign = [label for label in present if manner_of(label) is Manner.UNKNOWN and len(label) < 4]
    lone_letters = [label for label in present if label in tuple("aeiounmslrfvzwhj")]
    has_arpabet_vowels = any(manner_of(label) is Manner.VOWEL for label in present)
    if has_arpabet_vowels and len(foreign) <= len(present) / 5:
        return _is_arpabet_stop
    if lone_letters or any(re.search("[@{:]", label) for label in foreign):
        return _is_ipa_stop
    return lambda label: _is_arpabet_stop(label) or _is_ipa_stop(label)


def _composed(label: str) -> str:
    return unicodedata.normalize("NFC", label.strip())


def _is_arpabet_stop(label: str) -> bool:
    return base_phone(label) in STOPS


def _is_ipa_stop(label: str) -> bool:
    for trigraph, symbol in _PRAAT_SYMBOLS.items():
        label = label.replace(trigraph, symbol)
    # Not decomposed first: the fricative ç would become the stop c.
    plain = _DECORATION.sub("", _composed(label))
    letters = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Lm", "Sk"))
    return bool(_IPA_OR_SAMPA_STOP.fullmatch(letters))
