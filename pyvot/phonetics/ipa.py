"""Cutting IPA into phones, and what a stop's symbol says of its larynx and place."""

import re
import unicodedata

_TIES = "\u0361\u035c"
_MARKS = r"\u0300-\u035b\u035d-\u0360\u0362-\u036f\u1dc0-\u1dff"
_AFTER = rf"(?:[{_MARKS}ʰʱʲʷˠˤˀʼ'’ːˑ:˞ˡᶣʳᵊ]|ⁿ(?![dt]))*"
_LETTER = rf"(?![ʰ-˿ᴬ-ᵪᶛ-ᶿⁿ])[^\W\d_]{_AFTER}"
_PHONE = re.compile(
    rf"([ˈˌ]?)([ᵐⁿᵑᶮᶯʰˀ]?(?:[td][\u032a\u0320]?[ʃʒɕʑ]{_AFTER}|{_LETTER}(?:[{_TIES}]{_LETTER})*))"
)
_PLACES = {
    "bilabial": "pbɓƥ", "alveolar": "tdɗƭʦʣ", "postalveolar": "ʧʤ", "retroflex": "ʈɖᶑ",
    "palatal": "cɟʄ", "velar": "kɡgɠ", "uvular": "qɢʛ",
}  # fmt: skip
_PLACE_OF = {letter: place for place, letters in _PLACES.items() for letter in letters}
_AFFRICATE_PLACES = {
    "ʃ": "postalveolar", "ʒ": "postalveolar", "ɕ": "alveolo-palatal", "ʑ": "alveolo-palatal",
    "ʂ": "retroflex", "ʐ": "retroflex", "f": "labiodental", "v": "labiodental",
}  # fmt: skip
_VOICED, _IMPLOSIVE = "bdɖɟɡgɢʤʣ", "ɓɗᶑʄɠʛƥƭ"


def split_phones(word: str) -> tuple[str, ...]:
    """The phones of a word in IPA, each with its diacritics. Tones and syllable breaks are dropped.

    An affricate or a double stop needs its tie bar, except for tʃ, dʒ, tɕ and dʑ. A stress mark
    stays with the phone that follows it.

    >>> split_phones("ˈkʰa.t͡sʼeː")
    ('ˈkʰ', 'a', 't͡sʼ', 'eː')
    """
    found = _PHONE.findall(unicodedata.normalize("NFD", word))
    return tuple(unicodedata.normalize("NFC", stress + phone) for stress, phone in found)


def laryngeal_class(symbol: str) -> str:
    """Of a stop or affricate in IPA: voiced, voiceless, aspirated, breathy, ejective or implosive.

    It is what the symbol says, so a plain `t` is voiceless in any language. Empty for other sounds.
    """
    letters = unicodedata.normalize("NFD", symbol)
    if not (first := next((letter for letter in letters if letter in _PLACE_OF), "")):
        return ""
    if first in _IMPLOSIVE:
        return "implosive"
    if re.search("[ʼ'’]", letters.partition(first)[2]):
        return "ejective"
    is_voiced = first in _VOICED and not re.search("[\u0325\u030a]", letters)
    if re.search("[ʰʱhɦ\u0324]", letters.partition(first)[2]):
        return "breathy" if is_voiced else "aspirated"
    return "voiced" if is_voiced or "\u032c" in letters else "voiceless"


def place_of(symbol: str) -> str:
    """Of a stop or affricate in IPA. A plain `t` is alveolar, and `t̪` dental."""
    letters = unicodedata.normalize("NFD", symbol)
    places = list(dict.fromkeys(_PLACE_OF[letter] for letter in letters if letter in _PLACE_OF))
    if len(places) > 1 and "bilabial" in places:
        return "labial-" + next(place for place in places if place != "bilabial")
    if own := next((_AFFRICATE_PLACES[c] for c in letters if c in _AFFRICATE_PLACES), ""):
        return own if places else ""
    return "dental" if places == ["alveolar"] and "\u032a" in letters else "".join(places[:1])
