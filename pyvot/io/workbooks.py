"""Excel's `.xlsx` files, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import MAX_TEXT_BYTES

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,8})(\.\d{1,9})?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def read_sheets(path: Path, data: bytes) -> list[list[list[str]]]:
    """Each sheet's rows. A formula gives the value that was last worked out for it."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
                raise ValueError
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs understate them.
            return [
                [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
                for sheet in sheets
            ]
    except Exception:  # The library lets through whatever its parsers raise.
        raise PyvotError(
            f"{path}: is damaged, too large, or a kind of spreadsheet that is not read. Save it "
            "as .xlsx or .csv."
        ) from None


def workbook_bytes(rows: Iterable[Sequence[str]], is_number: Sequence[bool]) -> bytes:
    """One sheet. Only the columns that `is_number` marks hold numbers, and no cell is a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("Table")
    sheet.freeze_panes = "A2"

    def cell(text: str, may_be_number: bool) -> object:
        if not text or (may_be_number and is_plain_number(text)):
            return float(text) if text else None
        made = WriteOnlyCell(sheet, _CONTROL_CHARACTERS.sub("\ufffd", text))
        made.data_type = "s"
        return made

    for row in rows:
        sheet.append(list(map(cell, row, is_number)))
    book.save(content)
    return content.getvalue()


def is_plain_number(text: str) -> bool:
    """Not `007`, which is a name."""
    return bool(_PLAIN_NUMBER.fullmatch(text))
