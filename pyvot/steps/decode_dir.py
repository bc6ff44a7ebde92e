"""A decode folder, ours or Kaldi's."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pyvot.errors import PyvotError
from pyvot.files import require_file, write_lines
from pyvot.kaldi.binary import numbered_files
from pyvot.kaldi.lattices import read_lattices
from pyvot.kaldi.model_dir import ModelDir
from pyvot.kaldi.tables import write_table
from pyvot.lattice.lattice import Lattice
from pyvot.workflow.stamps import Step, read_json, withdraw, write_json


class DecodeDir:
    def __init__(self, path: Path):
        self.path = path

    @property
    def lattice_files(self) -> list[Path]:
        found = numbered_files(self.path, "lat.JOB.gz")
        return found or [require_file(self.path / "lat.1.gz", "Decode first.")]

    @property
    def summary(self) -> dict[str, Any]:
        """What decoding cost and which weights it used. Empty in a folder made by Kaldi."""
        return read_json(self.path / "decode.json") or {}

    def begin(self, step: Step) -> None:
        step.begin()
        withdraw(self.path, "score")

    def finish(
        self, step: Step, num_jobs: int, hypotheses: Mapping[str, str], summary: Mapping[str, Any]
    ) -> None:
        for leftover in self.lattice_files:
            if int(leftover.name.split(".")[1]) > num_jobs:
                leftover.unlink()
        write_lines(step.output("num_jobs"), [str(num_jobs)])
        write_table(step.output("hyp.txt"), hypotheses)
        write_json(step.output("decode.json"), summary)


def checked_lattices(
    path: Path, model: ModelDir, words: Mapping[int, str]
) -> Iterator[tuple[str, Lattice]]:
    """A file's lattices, sorted, each checked against the model and the word list."""
    for name, lattice in read_lattices(path):
        model.check_sequences(lattice.transition_ids, lattice.offsets, path)
        if (word := int(lattice.word.max(initial=0))) and word not in words:
            raise PyvotError(
                f"{path}: uses word {word}, which is not in words.txt. "
                "Give the graph or lang dir that it was decoded with."
            )
        yield name, lattice.topologically_sorted()


def best_words(lattice: Lattice, lm_weight: float, words: Mapping[int, str]) -> list[str]:
    path = lattice.best_path(lm_weight)
    return [words[word] for word in path.words.tolist()] if path else []
