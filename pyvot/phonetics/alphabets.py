"""Telling what a phone set's symbols mean, as the nearest ARPAbet phones.

Landmarks and the papers' rescorers are defined on ARPAbet. The alphabet is decided from all the
symbols together, since `T` is a stop in ARPAbet and a fricative in SAMPA.
"""

import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import numbered_lines
from pyvot.core.time import Segment
from pyvot.io.tables import read_rows
from pyvot.phonetics.phones import Manner, base_phone, is_pause, manner_of, without_position

UNKNOWN = "<?>"
LEAST_KNOWN = 0.8
"""The share of the symbols that an alphabet must explain."""


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.rsplit(">", 1) for pair in text.split())


_IPA = _pairs(
    "i>iy y>iy ɪ>ih ʏ>ih ɨ>ix ʉ>ux e>ey ø>ey ɛ>eh œ>eh æ>ae a>aa ɶ>aa ɑ>aa ɒ>aa ɐ>ah ʌ>ah ə>ax "
    "ɘ>ax ɵ>ax ɜ>er ɞ>er ɝ>er ɚ>axr ɔ>ao o>ow ɤ>ow ʊ>uh u>uw ɯ>uw aɪ>ay aj>ay aʊ>aw aw>aw ɔɪ>oy "
    "ɔj>oy ej>ey ow>ow əw>ow p>p b>b t>t ʈ>t d>d ɖ>d c>k k>k q>k ɟ>g g>g ɡ>g ɢ>g ʔ>q ɓ>b ɗ>d ɠ>g "
    "m>m ɱ>m n>n ɳ>n ɲ>n ŋ>ng ɴ>ng f>f ɸ>f v>v β>v θ>th ð>dh s>s z>z ʃ>sh ʂ>sh ɕ>sh ç>sh x>sh χ>sh "
    "ɬ>sh ħ>hh ʒ>zh ʐ>zh ʑ>zh ʝ>zh ɣ>zh ʁ>zh ɮ>zh h>hh ɦ>hv l>l ɫ>l ɭ>l ʎ>l r>r ɹ>r ɻ>r ʀ>r ɾ>dx "
    "ɽ>dx j>y ɥ>y w>w ʍ>w ʋ>w ɰ>w ʧ>ch ʦ>ch ʤ>jh ʣ>jh "
    "ʄ>g ʛ>g ᶑ>d ʕ>hv ɺ>dx ʟ>l"
)
_SAMPA = str.maketrans(
    _pairs(
        "A>ɑ B>β C>ç D>ð E>ɛ F>ɱ G>ɣ H>ɥ I>ɪ J>ɲ K>ɬ L>ʎ M>ɯ N>ŋ O>ɔ Q>ɒ R>ʁ S>ʃ T>θ U>ʊ V>ʌ W>ʍ "
        "X>χ Y>ʏ Z>ʒ @>ə {>æ }>ʉ &>ɶ ?>ʔ 1>ɨ 2>ø 3>ɜ 4>ɾ 5>ɫ 6>ɐ 7>ɤ 8>ɵ 9>œ"
    )
)
_STANDS_FOR = _pairs(
    "vowel>ah glide>w flap>dx nasal>n fricative>z affricate>jh stop>q closure>cl silence>sil"
)
"""For a class in a user's table, a phone that has its landmarks and that no rescorer scores."""


def _from_arpabet(symbol: str) -> str | None:
    return None if manner_of(symbol) is Manner.UNKNOWN else base_phone(symbol)


@cache
def _from_ipa(symbol: str) -> str | None:
    # The fricative ç is set aside first, or it would become the stop c.
    letters = unicodedata.normalize("NFD", unicodedata.normalize("NFC", symbol).replace("ç", "ɕ"))
    plain = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Lm", "Sk"))
    plain = re.sub("(?<=.)['’]", "", plain.replace(":", ""))  # As an ejective is often typed.
    parts = [_IPA.get(letter, "") for letter in plain]
    manners = [manner_of(part) for part in parts]
    if plain in _IPA:
        return _IPA[plain]
    if set(manners) == {Manner.VOWEL} or (len(parts) == 2 and plain[0] == plain[1]):
        return parts[0] or None
    if manners == [Manner.STOP, Manner.FRICATIVE]:
        return "jh" if parts[0] in "bdg" else "ch"
    is_tied = "\u0361" in letters or "\u035c" in letters
    if manners == [Manner.STOP, Manner.STOP] and (is_tied or plain in ("kp", "gb", "ɡb")):
        return parts[1]  # A double stop, whose second closure is the last to open.
    return None


@cache
def _from_sampa(symbol: str) -> str | None:
    plain = re.sub(r"(?<=.)_.\\?|[`':=~\"%\\]", "", symbol)
    is_toned = re.fullmatch(r"[a-z]+[0-5]", plain)  # As in pinyin. No SAMPA diphthong is so.
    return _from_ipa(plain.translate(_SAMPA)) if symbol.isascii() and not is_toned else None


READERS: dict[str, Callable[[str], str | None]] = {
    "ARPAbet": _from_arpabet,
    "IPA": _from_ipa,
    "SAMPA": _from_sampa,
}


def likeliest_alphabet(symbols: Collection[str]) -> tuple[str, float]:
    """The alphabet that explains most of the symbols, and their share."""
    known = {name: sum(map(bool, map(read, symbols))) for name, read in READERS.items()}
    if _has_both_cases(symbols) and known["SAMPA"] == len(symbols):
        known["ARPAbet"] = 0
    best = max(known, key=known.__getitem__)
    return best, known[best] / len(symbols) if symbols else 1.0


def _has_both_cases(symbols: Collection[str]) -> bool:
    return any(map(str.isupper, symbols)) and any(map(str.islower, symbols))


class Alphabet:
    def __init__(self, symbols: Iterable[str], table: Mapping[str, str] | None = None):
        """`table` is a user's own, from `read_phone_classes`, and comes first."""
        self._table = dict(table or {})
        plain = {without_position(symbol) for symbol in symbols}
        speech = {s for s in plain - self._table.keys() if not (is_pause(s) or _is_special(s))}
        best, share = likeliest_alphabet(speech)
        merges_phones = best == "ARPAbet" and _has_both_cases(speech)
        self.name = best if share >= LEAST_KNOWN and not merges_phones else None
        self.arpabet = cache(self._arpabet)
        self.unknown = sorted(symbol for symbol in speech if self.arpabet(symbol) == UNKNOWN)

    def _arpabet(self, symbol: str) -> str:
        symbol = without_position(symbol)
        if symbol in self._table:
            return self._table[symbol]
        if is_pause(symbol):
            return base_phone(symbol)
        return (self.name and READERS[self.name](symbol)) or UNKNOWN

    def relabelled(self, phones: Iterable[Segment]) -> list[Segment]:
        return [Segment(phone.start, phone.end, self.arpabet(phone.label)) for phone in phones]

    def plain(self, symbol: str) -> str:
        """Without word position. Only ARPAbet also loses its stress marks and capitals."""
        is_arpabet = self.name == "ARPAbet" and without_position(symbol) not in self._table
        return base_phone(symbol) if is_arpabet else without_position(symbol)


def _is_special(symbol: str) -> bool:
    return symbol in ("", "<eps>", UNKNOWN) or bool(re.fullmatch(r"#\d+", symbol))


def in_arpabet(
    phones: Mapping[str, Sequence[Segment]], table: Mapping[str, str], source: Path | str
) -> dict[str, list[Segment]]:
    """Timed phones, relabelled. Those that mean nothing here are named."""
    labels = {phone.label for own in phones.values() for phone in own}
    alphabet = Alphabet(labels, table)
    if unknown := alphabet.unknown:
        problem = (
            f"{source}: these phones have no landmarks, VOT or consonant scores: "
            f"{' '.join(unknown[:60])}. If they are phone ids, map them with utils/int2sym.pl. "
            "Otherwise give their classes with --phone-classes in the strategy's conf file."
        )
        if not (alphabet.name or table):
            raise PyvotError(problem)
        _warn_once(problem)
    return {name: alphabet.relabelled(own) for name, own in phones.items()}


@cache
def _warn_once(problem: str) -> None:
    logging.getLogger(__name__).warning(problem)


def read_phone_classes(path: Path | None) -> dict[str, str]:
    """Each symbol's class, or the ARPAbet phone that it is most like."""
    table = {}
    for where, fields in _pairs_in(path) if path else ():
        meaning = _STANDS_FOR.get(fields[-1].lower()) or _from_arpabet(fields[-1])
        if len(fields) != 2 or not fields[0] or not meaning:
            raise PyvotError(
                f"{where}: expected a symbol, then an ARPAbet phone or a class, found "
                f"'{' '.join(fields)[:60]}'. {suggest(fields[-1], _STANDS_FOR)}"
            )
        table[fields[0]] = meaning
    if path and not table:
        raise PyvotError(f"{path}: is empty. It needs lines such as 'ao3 vowel'.")
    return table


def _pairs_in(path: Path) -> list[tuple[str, list[str]]]:
    """From a table with the columns phone and class, or from bare lines."""
    lines = [(number, line) for number, line in numbered_lines(path) if not line.startswith("# ")]
    if any({"phone", "class"} <= set(re.findall(r"\w+", line.lower())) for _, line in lines):
        return [(r.where, [r["phone"], r["class"]]) for r in read_rows(path, ["phone", "class"])]
    return [(f"{path}:{number}", re.split(r"[\s,;]+", line)) for number, line in lines]
