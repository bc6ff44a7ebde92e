"""Running independent jobs, here or on Slurm, without redoing those that have finished."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyvot.errors import PyvotError
from pyvot.parallel import process_pool, progress
from pyvot.settings import SlurmConfig
from pyvot.workflow.stamps import Step, digest, digest_of, read_json, write_json


@dataclass(frozen=True)
class Job:
    function: Callable[..., Any]
    """Returns something that JSON can hold."""
    arguments: tuple[Any, ...]
    receipt: Path
    """Holds the result once the job is done."""
    key: str
    """Identifies the work. A receipt for other work is ignored."""
    outputs: tuple[Path, ...] = ()

    @classmethod
    def of(
        cls,
        step: Step,
        number: int | str,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        *outputs: Path,
    ) -> "Job":
        """One of a step's jobs. A list of names among the arguments says which share is its own."""
        share = [a for a in arguments if isinstance(a, list) and all(isinstance(n, str) for n in a)]
        receipt = step.folder / "log" / f"{step.name}.{function.__name__.strip('_')}.{number}.json"
        return cls(function, arguments, receipt, digest_of([step.key, share]), outputs)

    def run(self) -> None:
        result = self.function(*self.arguments)
        outputs = [digest(path) for path in self.outputs]
        receipt = {"key": self.key, "outputs": outputs, "result": result}
        write_json(self.receipt, receipt, indent=None)  # Indenting is ten times slower.

    def is_done(self) -> bool:
        receipt = read_json(self.receipt)
        outputs = [path.exists() and digest(path) for path in self.outputs]
        return bool(receipt and receipt["key"] == self.key and receipt["outputs"] == outputs)

    def result(self) -> Any:
        receipt = read_json(self.receipt)
        if receipt is None:
            raise PyvotError(f"{self.receipt}: has vanished. Is another run using this folder?")
        return receipt["result"]


class Runner(ExitStack):
    """Workers are started once, on first need, and serve every later batch until it is closed."""

    def __init__(self, workers: int = 1, slurm: SlurmConfig | None = None):
        super().__init__()
        self.workers, self.slurm = workers, slurm
        self._pool: Executor | None = None

    def run(self, jobs: Sequence[Job], label: str) -> list[Any]:
        self.finish(jobs, label)
        return [job.result() for job in jobs]

    def finish(self, jobs: Sequence[Job], label: str) -> None:
        """As `run`, for a batch whose results are too many to hold at once."""
        pending = [job for job in jobs if not job.is_done()]
        for _ in progress(self._finishing(pending), label, len(pending)):
            pass

    def _finishing(self, jobs: Sequence[Job]) -> Iterator[None]:
        if self.slurm and jobs:
            from pyvot.workflow.slurm import run_on_slurm

            yield from run_on_slurm(jobs, self.slurm)
        elif self.workers == 1 or len(jobs) < 2:
            yield from map(Job.run, jobs)
        else:
            yield from self._in_processes(jobs)

    def _in_processes(self, jobs: Sequence[Job]) -> Iterator[None]:
        self._pool = self._pool or self.enter_context(process_pool(self.workers))
        for future in as_completed([self._pool.submit(job.run) for job in jobs]):
            yield future.result()
