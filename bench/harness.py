"""Timing commands and functions, and handing over tables and figures that have a target."""

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bench.tables import markdown, rewrite
from pyvot.core.arrays import Mask

ROOT = Path(__file__).absolute().parent.parent
PYVOT = (sys.executable, "-m", "pyvot")

# A child's peak memory starts from its parent's, so commands are run from a small go-between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """The peak of the largest single process."""


@dataclass
class Bench:
    data: Path
    scratch: Path
    repeats: int
    kaldi: Path | None = None
    """A folder with Kaldi's `steps/` and `utils/`."""
    manual: Path | None = None
    """The checkout whose pages get the tables, if they are to be written."""
    missed: list[str] = field(default_factory=list)

    def table(self, name: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        """Prints a table, and with `--write` puts it in the manual. See `bench.tables`."""
        print(table := markdown(header, rows), end="\n\n", flush=True)
        if self.manual:
            rewrite(self.manual, name, table)

    def shares(
        self, name: str, counted: str, checks: Mapping[str, tuple[Mask, float | None]]
    ) -> None:
        """A table of how often each statement holds. Beside its cases is its target, if any."""
        found = {text: 100 * float(holds.mean()) for text, (holds, _) in checks.items()}
        rows = ([text, len(holds), found[text]] for text, (holds, _) in checks.items())
        self.table(name, ["", counted, "%"], rows)
        for text, (_, least) in checks.items():
            if least is not None:
                self.report(text, found[text], "%", at_least=least)

    def report(
        self,
        name: str,
        value: float,
        unit: str,
        at_most: float | None = None,
        at_least: float | None = None,
    ) -> None:
        target = ""
        if at_most is not None or at_least is not None:
            met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
            bound = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}"
            target = f"target: {bound}" + ("" if met else "  MISSED")
            self.missed += [] if met else [name]
        print(
            f"{name:58}{value:10,.{2 if value < 10 else 0 if value >= 100 else 1}f} "
            f"{unit:12}{target}",
            flush=True,
        )

    def median_seconds(self, function: Callable[[], object]) -> float:
        """After one call that loads and compiles whatever it needs."""
        function()
        times = []
        for _ in range(max(self.repeats, 3)):
            began = time.perf_counter()
            function()
            times.append(time.perf_counter() - began)
        return statistics.median(times)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    processor = name[1] if name else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}"


def run(*command: object, may_fail: bool = False) -> Cost:
    began = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-S", "-c", _MEASURE, *map(str, command)],
        env=os.environ | {"PYVOT_PYTHON": sys.executable},
        capture_output=True,
        text=True,
    )
    if result.returncode and not may_fail:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{result.stderr[-2000:]}")
    return Cost(
        time.perf_counter() - began,
        int(result.stdout) / (2**20 if sys.platform == "darwin" else 2**10),
    )


def recipe(work: Path, *options: object) -> Cost:
    return run(ROOT / "run.sh", "--work", work, "--nj", 2, *options)


def median(costs: list[Cost]) -> Cost:
    return Cost(
        statistics.median(c.seconds for c in costs), statistics.median(c.megabytes for c in costs)
    )
