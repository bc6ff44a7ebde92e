"""What a study is given, and the experiment that two of them share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot.core import conf
from pyvot.core.files import write_lines
from pyvot.core.parallel import Runner
from pyvot.core.time import Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.rows import is_applied
from pyvot.evaluation.verdict import compare_all
from pyvot.experiment.decoding.decode import decode
from pyvot.experiment.decoding.folder import Request
from pyvot.experiment.preparing import phone_times
from pyvot.experiment.preparing.detector import detector_file
from pyvot.experiment.revisions import Kind
from pyvot.experiment.scoring.score import read_evaluation, score
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import SETS
from pyvot.phonetics.landmarks.detector import LandmarkDetector
from pyvot.phonetics.landmarks.rules import Landmark, landmarks_by_utterance
from pyvot.recogniser.landmarks import read_arpabet
from pyvot.report.findings import Findings
from pyvot.report.text import COMPARISON_COLUMNS, COMPARISON_NOTE, comparison_cells, fixed
from pyvot.strategies.strategy import Strategy

Phones = Mapping[str, Sequence[Segment]]


def study_step(kind: Kind, models: Sequence[str], folds: int = 0, part: str = "") -> Step:
    """A `part` is kept when only the study's own settings change. Its jobs must name their work."""
    sections = ["fmllr", "search", "score"]
    sections += ["detector"] * (kind in ("study_landmarks", "study_boundaries"))
    sections += ["landmark-study"] * (kind == "study_landmarks" and not part)
    inputs = [Path("conf", f"{section}.conf") for section in sections]
    for split in ("train", *SETS):
        names = ("raw_mfcc.ark", "wav.scp", "text", "phones.ctm", "spk2gender")
        inputs += [path for name in names if (path := Path("data", split, name)).exists()]
    for folder in (Path("exp", model) for model in models):
        inputs += [*sorted(folder.glob("final.*")), *folder.glob("graph/HCLG.fst")]
    settings = {"models": " ".join(models)} | ({"folds": str(folds)} if folds else {})
    return Step(kind, Path("exp", kind), inputs, name=part or "study", **settings)


@dataclass(frozen=True)
class Context:
    step: Step
    models: Sequence[str]
    allow_commands: bool
    runner: Runner
    folds: int = 0
    """Those that run.sh was given."""

    def experiment(self, model: str | None = None) -> Experiment:
        return Experiment.in_work_folder(model or self.models[0], self.allow_commands)

    def data(self, split: str) -> DataDir:
        return self.experiment().data(Path("data", split))

    def picture(self, name: str) -> Path:
        return self.step.output(f"{name}.png")

    def phones(self, source: str, split: str) -> Phones:
        """With their times, from a source that `--landmarks` can name."""
        given = (self.experiment(), self.data(split), self.runner.workers)
        return read_arpabet(phone_times.times_from(source, *given)[0])

    def landmarks(self, source: str, split: str) -> dict[str, list[Landmark]]:
        given = (self.experiment(), self.data(split), self.runner.workers)
        return landmarks_by_utterance(read_arpabet(phone_times.landmark_times(source, *given)[0]))

    def detector(self) -> LandmarkDetector:
        return LandmarkDetector.load(detector_file(self.experiment(), self.runner.workers))

    @property
    def reference_note(self) -> str:
        if self.data("test").files("phones.ctm"):
            return "The reference is the corpus's own phone times."
        return (
            "This corpus has no phone times, so the reference is a forced alignment, made by a "
            "model and not by a person."
        )

    def decode_folder(self, split: str, name: str) -> Path:
        return self.step.folder / f"decode_{split}_{name}"

    def decode_and_score(self, strategies: Mapping[str, Strategy]) -> dict[str, Evaluation]:
        """As stages 6 and 7 would, but inside the study's folder."""
        requests, folder = [], self.decode_folder
        for name, strategy in strategies.items():
            path = self.step.folder / f"{name}.conf"
            write_lines(path, conf.as_lines(strategy, unless_as_in=Strategy()))
            requests += [Request(Path("data", s), folder(s, name), path) for s in SETS]
        decode(self.experiment(), requests, self.runner)
        score(self.experiment(), requests, self.runner)
        return {n: read_evaluation(folder("test", n)) for n in strategies}


def report_rescoring(
    context: Context, findings: Findings, table: str, strategies: Mapping[str, Strategy], note: str
) -> dict[str, Evaluation]:
    """The effect of lattice rescorers on PER. Returns each one's result, and the baseline's."""
    results = context.decode_and_score({"baseline": Strategy(), **strategies})
    baseline = results["baseline"].score
    applied = [is_applied(one, results[name], baseline) for name, one in strategies.items()]
    compared = compare_all(((baseline, results[name].score) for name in strategies), applied)
    rows = []
    for (name, found), change in zip(results.items(), [None, *compared], strict=True):
        chosen = ", ".join(f"{kind} {weight:g}" for kind, weight in found.rescorer_weights.items())
        rows.append([name, chosen, fixed(found.per, 2), *comparison_cells(change)])
        findings.metric(name, "phone_error_rate", found.score.error_rate)
        findings.metric(name, "p_mapsswe", change.p_mapsswe if change else None)
        findings.metric(name, "p_corrected", change.p_corrected if change else None)
        findings.metric(name, "p_wilcoxon", change.p_wilcoxon if change else None)
        for kind, weight in found.rescorer_weights.items():
            findings.metric(name, f"{kind}_weight", weight)
    columns = f"Strategy | Weights from dev | Test PER (%) | {COMPARISON_COLUMNS}"
    note = f"{note} {COMPARISON_NOTE}"
    findings.table(table, f"Lattice rescoring with {context.models[0]}", columns, rows, note)
    return results
