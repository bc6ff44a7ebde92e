"""Turning transcripts into the symbols that are scored, and finding differences of mere form."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache

from pyvot.evaluation.sctk import Transcripts
from pyvot.evaluation.units import CHARACTERS, PHONES, Unit
from pyvot.phonetics.alphabets import Alphabet

Form = Callable[[str], list[str]]
"""From a token as written to the tokens that it stands for."""
NOTICEABLE = 0.005
"""The share of the reference's tokens from which a difference of form is named."""
_APOSTROPHES = str.maketrans("’‘ʼ", "'''")


def symbols(transcripts: Transcripts, unit: Unit, forms: Iterable[Form] = ()) -> Transcripts:
    """Accents and apostrophes get one spelling. Spaces are not characters, as in sclite."""
    steps: list[Form] = [lambda token: [unicodedata.normalize("NFC", token)], *forms]
    if unit != PHONES:
        steps.insert(0, lambda token: [token.replace("’", "'")])
    steps += [list] * (unit == CHARACTERS)

    @cache
    def scored(token: str) -> list[str]:
        tokens = [token]
        for step in steps:
            tokens = [part for one in tokens for part in step(one)]
        return tokens

    return {name: [s for t in tokens for s in scored(t)] for name, tokens in transcripts.items()}


def plain_forms(unit: Unit, references: Transcripts) -> dict[str, Form]:
    """What normalising removes. A phone's case and marks matter, unless it is in ARPAbet."""
    if unit != PHONES:
        return {"case": _lower_case, "punctuation": _without_punctuation}
    alphabet = Alphabet({token for tokens in references.values() for token in tokens})
    return {"case, stress or word position": lambda phone: [alphabet.plain(phone)]}


def _lower_case(token: str) -> list[str]:
    return [token.casefold().replace("i\u0307", "i")]  # Turkish İ would keep its dot as an accent.


def _without_punctuation(token: str) -> list[str]:
    """A mark between letters parts them, except in "don't" and "3.5"."""
    token = token.translate(_APOSTROPHES)

    def is_kept(index: int, character: str) -> bool:
        if not unicodedata.category(character).startswith("P"):
            return True
        around = token[max(index - 1, 0) : index] + token[index + 1 : index + 2]
        is_inside = around.isalpha() if character == "'" else around.isdigit() and character in ".,"
        return len(around) == 2 and is_inside

    return "".join(c if is_kept(i, c) else " " for i, c in enumerate(token)).split()


def differences_of_form(
    references: Transcripts, hypotheses: Transcripts, unit: Unit, forms: Mapping[str, Form]
) -> Iterator[str]:
    """The forms that alone make a noticeable share of the tokens wrong."""

    def unmatched(kept: Iterable[Form]) -> int:
        """A quick lower bound on the errors, which ignores the order of the tokens."""
        kept = list(kept)
        said, heard = (symbols(side, unit, kept) for side in (references, hypotheses))
        return sum(
            max(len(said[name]), len(own)) - (Counter(said[name]) & Counter(own)).total()
            for name, own in heard.items()
        )

    written = {t for side in (references, hypotheses) for own in side.values() for t in own}
    suspects = [name for name, form in forms.items() if any(form(t) != [t] for t in written)]
    fewest = unmatched(forms.values()) if suspects else 0
    length = sum(map(len, symbols(references, unit).values())) if suspects else 0
    for name in suspects:
        others = (form for other, form in forms.items() if other != name)
        if unmatched(others) - fewest >= max(NOTICEABLE * length, 1):
            yield name
