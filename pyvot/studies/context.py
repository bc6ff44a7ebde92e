"""What a study is given, and the helpers that several of them use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot import conf
from pyvot.files import write_lines
from pyvot.kaldi.data_dir import DataDir
from pyvot.report.findings import fixed
from pyvot.report.results import Row, format_p, interval, read_score
from pyvot.scoring.sctk import Score
from pyvot.segments import Segment, read_ctm
from pyvot.steps.cues import reference_times
from pyvot.steps.decode import Request, decode
from pyvot.steps.experiment import Experiment
from pyvot.steps.score import score
from pyvot.strategies.config import Strategy
from pyvot.workflow.jobs import Runner
from pyvot.workflow.stamps import Step
from pyvot.workflow.work_folder import SETS

COMPARISON_COLUMNS = (
    "Change (points)",
    "95% interval",
    "p pairs",
    "p Wilcoxon",
    "Corrected p",
    "Verdict",
)


@dataclass(frozen=True)
class Context:
    step: Step
    models: Sequence[str]
    allow_commands: bool
    runner: Runner

    def experiment(self, model: str | None = None) -> Experiment:
        return Experiment.in_work_folder(model or self.models[0], self.allow_commands)

    def data(self, split: str) -> DataDir:
        return self.experiment().data(Path("data", split))

    def reference(self, split: str) -> dict[str, list[Segment]]:
        return read_ctm(reference_times(self.experiment(), self.data(split), self.runner))

    @property
    def reference_note(self) -> str:
        if self.data("test").files("phones.ctm"):
            return "The reference is the corpus's own phone times."
        return (
            "This corpus has no phone times, so the reference is a forced alignment: a model's, "
            "not a person's."
        )

    def decode_folder(self, split: str, name: str) -> Path:
        return self.step.folder / f"decode_{split}_{name}"

    def decode_and_score(self, strategies: Mapping[str, Strategy]) -> dict[str, Score]:
        """As stages 6 and 7 would, but inside the study's folder. Returns the test scores."""
        requests = []
        for name, strategy in strategies.items():
            path = self.step.folder / f"{name}.conf"
            write_lines(path, conf.as_lines(strategy, unless_as_in=Strategy()))
            requests += [Request(Path("data", s), self.decode_folder(s, name), path) for s in SETS]
        decode(self.experiment(), requests, self.runner)
        pairs = [
            (self.decode_folder("dev", name), self.decode_folder("test", name))
            for name in strategies
        ]
        score(self.experiment(), Path("data/test"), pairs, self.runner)
        return {name: read_score(self.decode_folder("test", name)) for name in strategies}


def best_gmm(models: Sequence[str]) -> list[str]:
    """The last GMM among the models, or the one under the network."""
    return [models[-1] if models[-1] != "dnn" else "tri3"]


def comparison_cells(row: Row) -> list[str]:
    p_values = (format_p(row[key]) for key in ("p_mapsswe", "p_wilcoxon", "p_holm"))
    return [fixed(row["change"], 2, signed=True), interval(row), *p_values, row["verdict"]]
