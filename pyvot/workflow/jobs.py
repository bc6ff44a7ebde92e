"""Running independent jobs, here or on Slurm, without redoing those that have finished."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyvot.errors import PyvotError
from pyvot.parallel import progress
from pyvot.settings import SlurmConfig
from pyvot.workflow.stamps import Step, digest, digest_of, read_json, write_json

if TYPE_CHECKING:
    from concurrent.futures import ProcessPoolExecutor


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
        number: int,
        function: Callable[..., Any],
        arguments: tuple[Any, ...],
        *outputs: Path,
    ) -> "Job":
        """One of a step's jobs. Lists among the arguments are taken to say which share is its own."""
        share = [argument for argument in arguments if isinstance(argument, list)]
        receipt = step.folder / "log" / f"{step.name}.{function.__name__.strip('_')}.{number}.json"
        return cls(function, arguments, receipt, digest_of([step.key, share]), outputs)

    def run(self) -> None:
        result = self.function(*self.arguments)
        outputs = [digest(path) for path in self.outputs]
        write_json(self.receipt, {"key": self.key, "outputs": outputs, "result": result})

    def is_done(self) -> bool:
        receipt = read_json(self.receipt)
        outputs = [path.exists() and digest(path) for path in self.outputs]
        return bool(receipt and receipt["key"] == self.key and receipt["outputs"] == outputs)

    def result(self) -> Any:
        receipt = read_json(self.receipt)
        if receipt is None:
            raise PyvotError(f"{self.receipt}: has vanished. Is another run using this folder?")
        return receipt["result"]


class Runner:
    """Workers are started once, on first need, and serve every later batch."""

    def __init__(self, workers: int = 1, slurm: SlurmConfig | None = None):
        self.workers, self.slurm = workers, slurm
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._pool:
            import multiprocessing

            for worker in multiprocessing.active_children() if failure else ():
                worker.terminate()
            self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Sequence[Job], label: str) -> list[Any]:
        pending = [job for job in jobs if not job.is_done()]
        for _ in progress(self._finishing(pending), label, len(pending)):
            pass
        return [job.result() for job in jobs]

    def _finishing(self, jobs: Sequence[Job]) -> Iterator[None]:
        if self.slurm and jobs:
            from pyvot.workflow.slurm import run_on_slurm

            yield from run_on_slurm(jobs, self.slurm)
        elif self.workers == 1 or len(jobs) < 2:
            yield from map(Job.run, jobs)
        else:
            yield from self._in_processes(jobs)

    def _in_processes(self, jobs: Sequence[Job]) -> Iterator[None]:
        import multiprocessing
        import sys
        from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

        # Forking spares each worker the imports, but is safe only on Linux.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pool = self._pool or ProcessPoolExecutor(
            self.workers, context, _serve, (os.getpid(),)
        )
        try:
            for future in as_completed([self._pool.submit(job.run) for job in jobs]):
                yield future.result()
        except BrokenExecutor:
            raise PyvotError(
                "A worker process was killed, perhaps for lack of memory. Run the same command "
                "again, with a smaller --nj if need be: finished jobs are kept."
            ) from None


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it holding the work folder's lock."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
