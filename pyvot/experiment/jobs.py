"""One share of a step's work, which leaves a receipt so that it is not done twice."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, get_type_hints

import msgspec

from pyvot.core.records import find_record, read_record, write_record
from pyvot.experiment.stamps import digest, digest_of
from pyvot.experiment.step import Step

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

    @property
    def logs(self) -> Path:
        return self.receipt.parent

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


def jobs_for(
    step: Step,
    function: Callable[..., Result],
    shares: Iterable[object],
    *arguments: object,
    writes: Sequence[tuple[Step, str]] = (),
    batch: str = "",
) -> list[Job[Result]]:
    """A call of `function(share, *arguments, *files)` for each share of a step that has begun.

    `writes` has the step and name of each file, where `JOB` stands for the job's number. Those in
    `log/` are scratch, and the others are their steps' outputs.
    """
    jobs, name = [], ".".join(filter(None, (step.name, function.__name__.strip("_"), batch)))
    keys = [step.key, *(own.key for own, _ in writes)]
    for number, share in enumerate(shares, 1):
        named = ((own, file.replace("JOB", str(number))) for own, file in writes)
        files = tuple(s.folder / n if n.startswith("log/") else s.output(n) for s, n in named)
        receipt, key = step.folder / "log" / f"{name}.{number}.json", digest_of([keys, share])
        jobs.append(Job(function, (share, *arguments, *files), receipt, key, files))
    return jobs


def batch_for(*work: object) -> str:
    """A name for one of a step's batches, by what tells it from the others."""
    return digest_of(repr(work))[:8]
