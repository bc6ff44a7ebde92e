"""Lexicons as phoneticians have them: an aligner's dictionary, HTK's, or a spreadsheet's table."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text, read_bytes
from pyvot.io.kaldi.dict_dir import Pronunciation, lexicon_in, read_dictionary
from pyvot.io.workbooks import read_sheets
from pyvot.phonetics.alphabets import READERS
from pyvot.phonetics.ipa import split_phones

Entries = dict[str, list[Pronunciation]]
"""Each word's pronunciations, likeliest first."""

_WORD_COLUMN = re.compile(
    r"(?:head)?words?|ortho\w*|spelling|graphemes?|items?|forms?|entry|stimul\w+"
)
_PHONES_COLUMN = re.compile(r"pron\w*|phon\w*|ipa|arpabet|(?:x-)?sampa|transcriptions?|segments")
_HEADER_WITHIN_ROWS = 30
_ONE_WORD, _SPACED = re.compile(r"\S*[^\W\d]\S*"), re.compile(r"\S{1,4}(?: \S{1,4})+")
_HTK_ENTRY = re.compile(r"(\S+)\s+\[[^\]]*\]\s+(\S.*)")
_NUMBER = re.compile(r"\d*[.,]\d+(e-?\d+)?|1", re.IGNORECASE)


def read_lexicon(path: Path) -> Entries:
    """The form is told from the content. `path` may be a Kaldi dict dir."""
    if path.is_dir():
        if not (inside := lexicon_in(path)):
            raise PyvotError(f"{path}: has no lexicon.txt. Name the dictionary's file.")
        path = inside
    text = _text_of(path)
    lines = [x for x in text.split("\n") if x.strip() and not x.startswith((";;;", "# "))]
    if 2 * sum(bool(_HTK_ENTRY.match(line.strip())) for line in lines) > len(lines):
        pairs = list(_htk_entries(path, lines))
    elif table := _table(path, lines):
        pairs = list(_table_entries(path, *table))
    else:
        lexicon = read_dictionary(path).lexicon.items()
        pairs = [(w, form) for w, own in lexicon for form in sorted(own, key=lambda f: -own[f])]
    # A title above the entries has words where the phones would be.
    is_spaced = 2 * sum(len(form) > 1 and max(map(len, form)) < 5 for _, form in pairs) > len(pairs)
    if is_spaced and lines and "\t" not in lines[0].strip() and "\t" in lines[-1]:
        title = lines[0].split()
        if any(len(word) > 4 and word.isalpha() for word in title[1:]):
            pairs = [pair for pair in pairs if pair != (title[0], tuple(title[1:]))]
    entries: Entries = {}
    is_unspaced = _is_unspaced_ipa([form for _, form in pairs])
    for word, form in pairs:
        form = _without_extras(form)
        if is_unspaced or (len(form) == 1 and _is_several_phones(form[0])):
            form = split_phones(" ".join(form)) or form
        own = entries.setdefault(unicodedata.normalize("NFC", word), [])
        own += [form] * (form not in own)
    if not entries:
        raise PyvotError(f"{path}: has no entries. Each needs a word, and then its phones.")
    return entries


def _text_of(path: Path) -> str:
    """A workbook's first sheet is given with tabs."""
    if not (data := read_bytes(path)).startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return decode_text(data, path)
    text = io.StringIO()
    rows = next((sheet for sheet in read_sheets(path, data) if sheet), [])
    csv.writer(text, delimiter="\t", quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(rows)
    return text.getvalue()


def lexicon_text(entries: Mapping[str, Sequence[Pronunciation]]) -> str:
    """As the Montreal Forced Aligner and `read_lexicon` read it."""
    return "".join(f"{word}\t{' '.join(f)}\n" for word in sorted(entries) for f in entries[word])


def _without_extras(form: Pronunciation) -> Pronunciation:
    """Less the slashes or brackets around it, a bracketed field, and HTK's closing short pause."""
    text = re.sub(r"^\[[^\]]*\] (?=\S)", "", " ".join(form))
    text = re.sub(r"^/(.+)/$|^\[(.+)\]$", lambda match: match[1] or match[2], text)
    return tuple(re.sub(r"(?<=\S) (?:sp|sil)$", "", text).split()) or form


def _is_unspaced_ipa(forms: Sequence[Pronunciation]) -> bool:
    """Whether most pronunciations are written like `kʰat`, not `kʰ a t`."""
    singles = ["".join(form) for form in forms if len(form) == 1 and form[0] not in ("spn", "sil")]
    several = sum(len(split_phones(x)) > 1 and not READERS["ARPAbet"](x) for x in singles)
    return 2 * several > len(forms)


def _is_several_phones(symbol: str) -> bool:
    """One entry that was typed without spaces, among others that have them."""
    return not symbol.isascii() and not READERS["IPA"](symbol) and len(split_phones(symbol)) > 2


def _htk_entries(path: Path, lines: Sequence[str]) -> Iterator[tuple[str, Pronunciation]]:
    """`WORD [OUTPUT] PROBABILITY PHONES`, in which the middle two may be left out."""
    for line in map(str.strip, lines):
        match = _HTK_ENTRY.match(line)
        word, *phones = [match[1], *match[2].split()] if match else line.split()
        if phones[1:] and re.fullmatch(r"\d*\.\d+", phones[0]):
            del phones[0]
        if not phones:
            raise PyvotError(f"{path}: '{word}' has no phones. Add them or remove it.")
        word = re.sub(r'^"(.+)"$', r"\1", word).replace("\\", "")
        yield re.sub(r"(?<=.)\(\d+\)$", "", word), tuple(phones)


def _table(path: Path, lines: Sequence[str]) -> tuple[list[list[str]], list[int]] | None:
    """A spreadsheet's rows, and the columns of the word and the phones if a header names them."""
    lines = [line for line in lines if not re.fullmatch(r'"?sep=."?', line.strip())]
    counts = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    for mark in (mark for mark, count in counts.items() if 2 * count > len(lines)):
        # A word may start with a quotation mark, so a line that does not parse is split plainly.
        try:
            rows = list(
                csv.reader(
                    io.StringIO("\n".join(lines)),
                    delimiter=mark,
                    strict=True,
                    skipinitialspace=True,
                )
            )
        except csv.Error:
            rows = [line.split(mark) for line in lines]
        rows = [[cell.strip() for cell in row] for row in rows if any(map(str.strip, row))]
        for index, row in enumerate(rows[:_HEADER_WITHIN_ROWS]):
            if columns := _named_columns(row):
                return [other for other in rows[index + 1 :] if other != row], columns
        if (columns := _columns_by_content(rows)) and columns[0]:
            return rows, columns
        if mark == "\t" and not any(map(_has_a_note, rows)) and '"\t"' not in lines[0]:
            return None
        if 2 * sum(" " not in row[0] for row in rows) > len(rows):
            while all(not row[0] for row in rows):
                rows = [row[1:] for row in rows]
            return rows, []
    return None


def _named_columns(row: Sequence[str]) -> list[int]:
    names = [re.split(r"[\s_(]", cell.lower())[0] for cell in row]
    phones = [i for i, name in enumerate(names) if _PHONES_COLUMN.fullmatch(name)]
    words = [i for i, name in enumerate(names) if _WORD_COLUMN.fullmatch(name)]
    return [words[0], phones[0]] if words and phones else []


def _columns_by_content(rows: Sequence[Sequence[str]]) -> list[int]:
    """The first that is full of single words, and the first that is mostly of spaced phones."""
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    words = (i for i, own in enumerate(columns) if all(_ONE_WORD.fullmatch(cell) for cell in own))
    spaced = (
        i
        for i, own in enumerate(columns)
        if 2 * sum(map(bool, map(_SPACED.fullmatch, own))) > len(own)
    )
    word, phones = next(words, None), next(spaced, None)
    is_first_taken = phones == 0 or not any(re.search(r"[^\W\d]", cell) for cell in columns[0])
    is_plain = word is None or phones is None or not (is_first_taken or word > phones > 0)
    return [] if is_plain else [word or 0, phones or 0]


def _cells_after_word(row: Sequence[str]) -> list[str]:
    cells = list(row[1:])
    while cells[1:] and (_NUMBER.fullmatch(cells[0]) or not cells[0]):
        del cells[0]
    return cells


def _has_a_note(row: Sequence[str]) -> bool:
    """Whether a whole pronunciation has another cell after it. Some give each phone a cell."""
    first, *rest = _cells_after_word(row) or [""]
    is_whole = " " in first or (len(split_phones(first)) > 2 and not READERS["ARPAbet"](first))
    return is_whole and any(rest)


def _table_entries(
    path: Path, rows: Sequence[Sequence[str]], columns: Sequence[int]
) -> Iterator[tuple[str, Pronunciation]]:
    has_notes = any(map(_has_a_note, rows))
    for row in rows:
        if columns:
            word, phones = (row[column] if column < len(row) else "" for column in columns)
        else:
            word, cells = row[0], _cells_after_word(row)
            phones = " ".join(cells[: 1 if has_notes else None]).strip()
        if not word and phones:
            raise PyvotError(f"{path}: the phones '{phones[:40]}' have no word. Add it.")
        if word and not phones and " " not in word:
            raise PyvotError(f"{path}: '{word}' has no phones. Add them or remove its row.")
        for form in re.split(r"\s*[,;]\s+|\s+[/~|]\s+", phones) if phones else ():
            yield re.sub(r"(?<=.)\(\d+\)$", "", word), tuple(form.split())
