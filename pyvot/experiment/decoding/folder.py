"""A decode folder, ours or Kaldi's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file, write_lines
from pyvot.core.records import find_record, write_record
from pyvot.evaluation.units import PHONES, Unit
from pyvot.experiment.stamps import stamp_path, withdraw
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import SETS, decode_folder, strategy_file
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.tables import write_table
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.formats.lattices import read_lattices
from pyvot.search.lattice import Lattice
from pyvot.strategies.strategy import Strategy, load_one_strategy


@dataclass(frozen=True)
class Request:
    """A decode folder that is wanted."""

    data: Path
    out: Path
    conf_file: Path | None = None

    @cached_property
    def strategy(self) -> Strategy:
        return load_one_strategy(self.conf_file)


def requests_for(model: str, names: Sequence[str], unit: Unit = PHONES) -> list[Request]:
    """In a work folder: each strategy's on dev, then on test."""
    both = [(split, name) for name in names for split in SETS]
    return [
        Request(Path("data", s), decode_folder(model, s, n, unit), strategy_file(n))
        for s, n in both
    ]


@dataclass(frozen=True)
class Summary(Effort):
    """`decode.json`. A folder that Kaldi made has none."""

    failed: list[str] = field(default_factory=list)
    weights: dict[str, float] = field(default_factory=dict)
    at_edge: list[str] = field(default_factory=list)


def read_summary(folder: Path) -> Summary:
    return find_record(folder / "decode.json", Summary) or Summary()


def lattice_files(folder: Path) -> list[Path]:
    found = numbered_files(folder, "lat.JOB.gz")
    return found or [require_file(folder / "lat.1.gz", "Decode first.")]


def checked_lattices(path: Path, recogniser: Recogniser) -> Iterator[tuple[str, Lattice]]:
    """A file's lattices, sorted, each checked against the model and the word list."""
    for name, lattice in read_lattices(path):
        recogniser.model.check_sequences(lattice.transition_ids, lattice.offsets, path)
        if (word := int(lattice.word.max(initial=0))) and word not in recogniser.words:
            raise PyvotError(
                f"{path}: uses word {word}, which is not in words.txt. "
                "Give the graph or lang dir that it was decoded with."
            )
        yield name, lattice.topologically_sorted()


def begin_folder(step: Step) -> None:
    step.begin()
    withdraw(stamp_path(step.folder, "score"))


def fill_folder(step: Step, num_jobs: int, hypotheses: Mapping[str, str], summary: Summary) -> None:
    """Write all but the lattices, which the jobs have written."""
    for leftover in lattice_files(step.folder):
        if int(leftover.name.split(".")[1]) > num_jobs:
            leftover.unlink()
    write_lines(step.output("num_jobs"), [str(num_jobs)])
    write_table(step.output("hyp.txt"), dict.fromkeys(summary.failed, "") | dict(hypotheses))
    write_record(step.output("decode.json"), summary)
