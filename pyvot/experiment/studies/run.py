"""Running each study that is not current."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from pyvot.core.parallel import Runner
from pyvot.core.records import read_record, write_record
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.revisions import Kind
from pyvot.experiment.studies.context import Context, study_step
from pyvot.experiment.studies.findings import FINDINGS_FILE, current_studies
from pyvot.models.own.kinds import base_of
from pyvot.models.registry import gmm_of, trained_for


def run_studies(
    names: Sequence[str], models: Sequence[str], allow_commands: bool, runner: Runner
) -> None:
    """A study is a package whose `study.run(context)` returns its findings."""
    asked_for = read_record(Path(RUN_RECORD), LastRun).folds
    for name in names:
        used, folds = _models_used(name, models), asked_for * (name == "landmarks")
        step = study_step(cast(Kind, f"study_{name}"), used, folds)
        if not step.is_current():
            with step.running(f"the {name} study"):
                study = importlib.import_module(f"pyvot.experiment.studies.{name}.study")
                findings = study.run(Context(step, used, allow_commands, runner, folds))
                write_record(step.output(FINDINGS_FILE), findings)
        current_studies()


def _models_used(study: str, models: Sequence[str]) -> list[str]:
    """For landmarks, the paper's two and the encoder, if asked for. Otherwise the best GMM."""
    models = [base_of(Path("exp", model)) for model in models]
    if study == "landmarks":
        asked: list[str] = [model for model in ("tri2", "dnn", "encoder") if model in models]
        return asked or [trained_for(*models)[-1]]
    return [gmm_of(trained_for(*models)[-1])]
