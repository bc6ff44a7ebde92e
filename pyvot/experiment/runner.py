"""Running jobs, here or on Slurm, without redoing those that have finished."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack

from pyvot.core.parallel import process_pool, progress
from pyvot.core.settings import SlurmConfig
from pyvot.experiment.jobs import Job, Result


class Runner(ExitStack):
    """Workers are started once, on first need, and serve every later batch until it is closed."""

    def __init__(self, workers: int = 1, slurm: SlurmConfig | None = None, fresh: bool = False):
        """`fresh` workers inherit nothing, which jobs that train with PyTorch need."""
        super().__init__()
        self.workers, self.slurm, self._fresh = workers, slurm, fresh
        self._pool: Executor | None = None

    def run(self, jobs: Sequence[Job[Result]], label: str) -> list[Result]:
        self.finish(jobs, label)
        return [job.result() for job in jobs]

    def finish(self, jobs: Sequence[Job[Result]], label: str) -> None:
        """As `run`, for a batch whose results are too many to hold at once."""
        pending = [job for job in jobs if not job.is_done()]
        for _ in progress(self._finishing(pending), label, len(pending)):
            pass

    def _finishing(self, jobs: Sequence[Job[Result]]) -> Iterator[None]:
        if self.slurm and jobs:
            from pyvot.core.slurm import SlurmJobs

            with SlurmJobs(jobs, self.slurm, jobs[0].receipt.parent) as submitted:
                while submitted.queued:
                    time.sleep(self.slurm.poll_seconds)
                    yield from [None] * submitted.poll()
        elif self.workers == 1 or len(jobs) < 2:
            yield from map(Job.run, jobs)
        else:
            self._pool = self._pool or self.enter_context(process_pool(self.workers, self._fresh))
            for future in as_completed([self._pool.submit(job.run) for job in jobs]):
                yield future.result()
