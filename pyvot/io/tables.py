"""Tables with a header, read as spreadsheets save them and written so that they open safely."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot.core.conf import parse_number
from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text, read_bytes, write_bytes
from pyvot.io.workbooks import is_plain_number, read_sheets, workbook_bytes

_HEADER_WITHIN_LINES = 30
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SYMBOL = re.compile(r"[-+=]|@[\w:`~@]{0,3}")
"""Such as SAMPA's schwa. They can call nothing, and R and pandas would keep an apostrophe."""


@dataclass(frozen=True)
class Row:
    cells: dict[str, str]
    """By column. Columns that the reader asked for are in lower case; others are as written."""
    where: str

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        text = self[column]
        try:
            return parse_number(text.replace(",", "."))
        except ValueError:
            raise PyvotError(
                f"{self.where}: column '{column}' holds '{text[:40]}', where a number is needed."
            ) from None


def read_rows(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows below the first line that names all the required columns, in text or `.xlsx`."""
    lines = _lines(path, required)
    first, delimiter, header = _find_header(path, lines, required)
    columns = _columns(header, {*required, *optional})
    if repeated := [name for name in columns if name and columns.count(name) > 1]:
        raise PyvotError(f"{path}:{first + 1}: column '{repeated[0]}' is there twice. Rename one.")
    body = "\n".join(line.strip() if delimiter == " " else line for line in lines[first + 1 :])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, has_apostrophes = [], "'" in body
    names = [column or f"column{index + 1}" for index, column in enumerate(columns)]
    try:
        for fields in reader:
            cells, where = list(map(str.strip, fields)), f"{path}:{first + 1 + reader.line_num}"
            cells = list(map(_as_typed, cells)) if has_apostrophes else cells
            if not any(cells) or cells[: len(header)] == header:
                continue
            if any(cells[len(columns) :]):
                raise PyvotError(
                    f"{where}: has more cells than the header has columns. "
                    "Put quotes around a cell that holds the separator."
                )
            cells += [""] * (len(columns) - len(cells))
            rows.append(Row(dict(zip(names, cells, strict=False)), where))
    except csv.Error as error:
        line = first + 1 + reader.line_num
        raise PyvotError(f"{path}:{line}: cannot be read ({error}). Check its quotes.") from None
    return _without_empty_unnamed(rows, columns)


def _columns(header: Sequence[str], known: set[str]) -> list[str]:
    """`VOT ms` and `vot.ms` are `vot_ms`, unless that is there too."""
    lower = {name.lower() for name in header}
    loose = {name.replace("_", ""): name for name in known - lower}
    return [
        name.lower()
        if name.lower() in known
        else loose.get(re.sub("[-_. ]", "", name.lower()), name)
        for name in header
    ]


def _lines(path: Path, required: Sequence[str]) -> list[str]:
    """Of a workbook: the first sheet that has those columns."""
    data = read_bytes(path)
    if not data.startswith((_ZIP, _OLD_EXCEL)):
        return decode_text(data, path).split("\n")
    sheets = read_sheets(path, data)
    fitting = (
        sheet
        for sheet in sheets
        for row in sheet[:_HEADER_WITHIN_LINES]
        if set(required) <= {cell.strip().lower() for cell in row}
    )
    buffer = io.StringIO()
    csv.writer(buffer, delimiter="\t", lineterminator="\n").writerows(
        next(fitting, sheets[0] if sheets else [])
    )
    return buffer.getvalue().split("\n")


def _without_empty_unnamed(rows: list[Row], columns: Sequence[str]) -> list[Row]:
    for name in (f"column{index + 1}" for index, column in enumerate(columns) if not column):
        if not any(row[name] for row in rows):
            for row in rows:
                del row.cells[name]
    return rows


def _find_header(
    path: Path, lines: Sequence[str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in "\t,;| ":
            text = line[:10000].strip() if delimiter == " " else line[:10000]
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            header = [cell.strip() for cell in cells]
            if set(required) <= {name.lower() for name in header}:
                return index, delimiter, header
    raise PyvotError(
        f"{path}: has no header with the columns {', '.join(required)}; it begins "
        f"'{lines[0][:60]}'. Name them in the first row, separated by tabs or commas."
    )


def _as_typed(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


def as_text(cell: str) -> str:
    """An apostrophe stops a spreadsheet from running a label such as `=SUM(...)` as a formula."""
    if not cell.startswith(_FORMULA_STARTS) or _NUMBER.fullmatch(cell) or _SYMBOL.fullmatch(cell):
        return cell
    return f"'{cell}"


def format_rows(
    columns: Sequence[str], rows: Iterable[Mapping[str, object]], delimiter: str = ","
) -> str:
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    for row in rows:
        writer.writerow(["" if x is None else as_text(str(x)) for x in map(row.get, columns)])
    return buffer.getvalue()


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    write_bytes(path, table_bytes(path, columns, rows))


def table_bytes(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """In the form that the name asks for: `.xlsx`, `.tsv`, or else CSV."""
    check_table_name(path)
    if path.suffix.lower() != ".xlsx":
        return format_rows(columns, rows, delimiter_for(path)).encode(errors="surrogateescape")
    cells = [["" if row.get(c) is None else str(row[c]) for c in columns] for row in rows]
    is_number = [
        all(is_plain_number(row[i]) for row in cells if row[i]) for i in range(len(columns))
    ]
    return workbook_bytes([columns, *cells], is_number)


def check_table_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        raise PyvotError(
            f"{path}: {path.suffix} files are not written. End the name in .csv, .tsv or .xlsx."
        )


def delimiter_for(path: Path) -> str:
    return "\t" if path.suffix.lower() == ".tsv" else ","
