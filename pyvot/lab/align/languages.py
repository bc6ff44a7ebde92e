"""Grapheme-to-phoneme for languages other than English, by Epitran's rules."""

import importlib.util
import re
import unicodedata
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.system import utf8_by_default
from pyvot.io.kaldi.dict_dir import Pronunciation
from pyvot.phonetics.ipa import split_phones

IPA = "ipa"
ENGLISH = re.compile(r"(en|eng|english)([-_].*)?", re.IGNORECASE)
_MEMBERS = {
    "zho": "cmn", "nep": "npi", "kur": "kmr", "pus": "pbu", "que": "quy", "fil": "tgl",
    "swh": "swa",
}  # fmt: skip
"""Where Epitran files a language under another code."""
_SCRIPTS = {
    "Latn": "LATIN", "Cyrl": "CYRILLIC", "Arab": "ARABIC", "Hira": "HIRAGANA", "Kana": "KATAKANA",
}  # fmt: skip
_IPA_LETTERS = re.compile("[a-zæçðøħŋœǀ-ǃɐ-˿βθχᴀ-ᶿⁿ\u0300-\u036f\u1dc0-\u1dff'.:0-9-]+")


class Language:
    """`code` is an ISO 639 code such as `es` or `spa`, one of Epitran's own, or `ipa`.

    >>> Language("es").pronounce("queso")
    ('k', 'e', 's', 'o')
    """

    def __init__(self, code: str):
        self.is_ipa, self._loaded = code.lower() == IPA, dict[str, Any]()
        self.code, self._tables = (IPA, []) if self.is_ipa else _tables_for(code)

    def pronounce(self, word: str) -> Pronunciation:
        """Nothing for a word with letters that the language's rules do not cover."""
        if not self.is_ipa:
            if any(map(str.isdigit, word)) or not word:
                return ()
            is_turkic = self.code in ("tr", "az")
            word = (word.replace("I", "ı") if is_turkic else word).replace("İ", "i").lower()
            word = self._rules(word).transliterate(word)
        plain = unicodedata.normalize("NFD", word)
        return split_phones(word) if self.is_ipa or _IPA_LETTERS.fullmatch(plain) else ()

    def _rules(self, word: str) -> Any:
        from epitran.simple import SimpleEpitran

        script = unicodedata.name(word[0], "").partition(" ")[0]
        table = next((t for t in self._tables if _SCRIPTS.get(t[4:8]) == script), self._tables[0])
        if table not in self._loaded:
            with utf8_by_default():
                self._loaded[table] = SimpleEpitran(table)
        return self._loaded[table]


def _tables_for(code: str) -> tuple[str, list[str]]:
    """The language's shortest code, and Epitran's table for each script that it is written in."""
    package = importlib.util.find_spec("epitran")
    if not (package and package.origin and importlib.util.find_spec("langcodes")):
        raise PyvotError(
            f"--language {code} needs Epitran. Install it with 'pip install epitran langcodes', "
            "or install pyvot with its 'languages' extra."
        )
    import langcodes

    names = (path.stem for path in Path(package.origin).with_name("data").glob("map/*.csv"))
    tables = sorted((n for n in names if re.match(r"[a-z]{3}-[A-Z]", n)), key=lambda n: (len(n), n))
    first = re.split("[-_]", code.lower())[0]
    try:
        language = langcodes.Language.get(first)
        short, long = language.language or first, first if first[2:] else language.to_alpha3()
        longs = (long, _MEMBERS.get(long), language.to_alpha3())
    except (ValueError, LookupError):
        short, longs = first, (first, None, first)
    own = [table for table in tables if table[:3] in longs]
    if not own:
        known = " ".join(sorted({table[:3] for table in tables}))
        raise PyvotError(
            f"--language {code}: Epitran has no rules for it. Give the words with --lexicon, or "
            f"type them in IPA and use --language ipa. It has rules for: {known}."
        )
    return short, [table for table in own if table.lower() == code.lower()] or own
