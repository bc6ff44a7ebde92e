"""One share of a step's work, which leaves a receipt so that it is not done twice."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, get_type_hints

import msgspec

from pyvot.workflow.records import find_record, read_record, write_record
from pyvot.workflow.stamps import digest, digest_of
from pyvot.workflow.step import Step

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Receipt:
    key: str
    outputs: list[str]
    result: object


@dataclass(frozen=True)
class Job(Generic[Result]):
    function: Callable[..., Result]
    """Its result is kept as JSON, and read back as the type that it is annotated with."""
    arguments: tuple[object, ...]
    receipt: Path
    key: str
    """Identifies the work. A receipt for other work is ignored."""
    outputs: tuple[Path, ...] = ()

    @classmethod
    def of(
        cls,
        step: Step,
        number: int | str,
        function: Callable[..., Result],
        arguments: tuple[object, ...],
        *outputs: Path,
    ) -> "Job[Result]":
        """One of a step's jobs. The first argument says which share of the work is its own."""
        receipt = step.folder / "log" / f"{step.name}.{function.__name__.strip('_')}.{number}.json"
        return cls(function, arguments, receipt, digest_of([step.key, arguments[0]]), outputs)

    def run(self) -> None:
        result = self.function(*self.arguments)
        receipt = _Receipt(self.key, [digest(path) for path in self.outputs], result)
        write_record(self.receipt, receipt, indent=None)  # Indenting is ten times slower.

    def is_done(self) -> bool:
        receipt = find_record(self.receipt, _Receipt)
        outputs = [digest(path) if path.exists() else "" for path in self.outputs]
        return bool(receipt and (receipt.key, receipt.outputs) == (self.key, outputs))

    def result(self) -> Result:
        kind = get_type_hints(self.function).get("return", Any)
        return msgspec.convert(read_record(self.receipt, _Receipt).result, kind)
