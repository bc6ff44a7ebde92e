"""The record of what people decided: a table beside the results, which only ever grows."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import read_bytes, write_bytes
from pyvot.io.tables import Row, format_rows, read_rows
from pyvot.lab.corrections.decisions import Decision, Kind, Place, Values, short_digest
from pyvot.phonetics.vot.estimators import Status

FORMAT = 1
_TITLE = f"# pyvot decisions, format {FORMAT}. Keep this file; pyvot only ever adds to it.\n"
_COLUMNS = (
    "when who file phone start end kind burst voicing status edited name text source "
    "voice audio_start recording id after"
).split()
_TEXTS = ("name", "text", "after", "who", "when", "source", "file", "id")


def record_path(table: Path) -> Path:
    return table.with_name(f"{table.stem}_decisions.tsv")


class Record:
    """Decisions in the order in which they were learnt. New ones are on disk after `save`."""

    def __init__(self, path: Path | None = None):
        self.path = path
        self._as_read = read_bytes(path) if path and path.exists() else b""
        self._all = {one.id: one for one in _read(path)} if path else {}
        self._saved = len(self._all)
        self._latest = {_slot(one): one for one in self}

    def __iter__(self) -> Iterator[Decision]:
        return iter(self._all.values())

    def __len__(self) -> int:
        return len(self._all)

    @property
    def ids(self) -> Collection[str]:
        return self._all.keys()

    def in_order(self, kind: Kind) -> list[Decision]:
        """The earliest first."""
        return sorted((one for one in self if one.kind is kind), key=lambda one: one.when)

    def add(self, new: Decision) -> None:
        """An edit that was read before is not added again, and so never overrides a later one."""
        name = new.id or new.content
        if not new.id and name in self._all:
            # Unless the same file has said something else in between.
            last = self._latest.get(_slot(new))
            if not last or last.content == name or last.when >= new.when:
                return
            name = short_digest((name, last.id))
        if name not in self._all:
            # Computers' clocks differ, but a change is later than what it changes.
            seen = self._all.get(new.after, new)
            new = replace(new, id=name, when=max(new.when, seen.when))
            self._all[name] = self._latest[_slot(new)] = new

    def save(self) -> None:
        if not self.path or len(self._all) == self._saved:
            return
        head, old = _lines([]), read_bytes(self.path) if self.path.exists() else b""
        new = list(self)[self._saved :]
        if old != self._as_read or not (old.startswith(head) and old.endswith(b"\n")):
            # Another run has added to it, or a spreadsheet has saved it in a form of its own.
            stored = {one.id: one for one in _read(self.path)}
            old, new = _lines([*stored.values()]), [one for one in self if one.id not in stored]
        self._as_read = old + _lines(new).removeprefix(head)
        write_bytes(self.path, self._as_read)
        self._saved = len(self._all)


def _slot(one: Decision) -> tuple[object, ...]:
    return one.place, one.kind, one.name, one.after, one.source


def _lines(decisions: list[Decision]) -> bytes:
    rows = (
        {"kind": one.kind, **{name: getattr(one, name) for name in _TEXTS}}
        | one.place._asdict()
        | (one.values._asdict() if one.values else {})
        for one in decisions
    )
    return (_TITLE + format_rows(_COLUMNS, rows, "\t")).encode(errors="surrogateescape")


def _read(path: Path) -> list[Decision]:
    if not path.exists():
        return []
    version = re.search(
        rb"pyvot decisions\W+format (\d+)", read_bytes(path)[:400].replace(b"\0", b"")
    )
    if not version:
        raise PyvotError(
            f"{path}: should hold pyvot's record of your corrections, but holds something else. "
            "Restore it from a backup, or move it away."
        )
    if int(version[1]) > FORMAT:
        raise PyvotError(f"{path}: was written by a newer pyvot. Upgrade, or use another folder.")
    return [_decision(row) for row in read_rows(path, _COLUMNS)]


def _decision(row: Row) -> Decision:
    cells = row.cells

    def seconds(name: str) -> float:
        if not math.isfinite(time := float(cells[name].replace(",", "."))):
            raise ValueError
        return time

    try:
        kind, values = Kind(cells["kind"]), None
        labels = cells["phone"], cells["voice"], seconds("audio_start")
        place = Place(cells["recording"], seconds("start"), seconds("end"), *labels)
        if kind is Kind.MARKS:
            burst, voicing = (
                (seconds("burst"), seconds("voicing")) if cells["burst"] else (None, None)
            )
            values = Values(burst, voicing, Status(cells["status"]), cells["edited"])
        if not cells["id"]:
            raise ValueError
    except ValueError:
        raise PyvotError(
            f"{row.where}: this line is damaged. Restore the file from a backup, or delete "
            "the line."
        ) from None
    return Decision(kind, place, values, **{name: cells[name] for name in _TEXTS})
