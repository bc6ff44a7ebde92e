"""Running each study that is not current."""

import importlib
from collections.abc import Sequence
from pathlib import Path

from pyvot.report.findings import Findings
from pyvot.report.results import current_studies
from pyvot.studies.context import Context
from pyvot.workflow.jobs import Runner
from pyvot.workflow.stamps import Step

TITLES = {
    "vot": "Voice onset time",
    "landmarks": "Acoustic landmarks",
    "boundaries": "Phone boundaries",
    "consonants": "Consonants",
}


def run_studies(
    names: Sequence[str], models: Sequence[str], allow_commands: bool, runner: Runner
) -> None:
    """A study is a module with `models_used(models)` and `run(context, findings)`."""
    for name in names:
        study = importlib.import_module(f"pyvot.studies.{name}")
        used = study.models_used(models)
        step = Step("study", Path(f"exp/study_{name}"), _inputs(name, used), {"models": used})
        if not step.is_current():
            with step.running(f"the {name} study"):
                findings = Findings(step, TITLES[name])
                study.run(Context(step, used, allow_commands, runner), findings)
                findings.save()
        current_studies()


def _inputs(study: str, models: Sequence[str]) -> list[Path]:
    sections = ["fmllr", "search", "score"]
    sections += ["detector"] * (study in ("landmarks", "boundaries"))
    sections += ["landmark-study"] * (study == "landmarks")
    inputs = [Path("conf", f"{section}.conf") for section in sections]
    for split in ("train", "dev", "test"):
        names = ("raw_mfcc.ark", "wav.scp", "text", "phones.ctm", "spk2gender")
        inputs += [path for name in names if (path := Path("data", split, name)).exists()]
    for model in models:
        inputs += sorted(Path("exp", model).glob("final.*")) + sorted(
            Path("exp", model).glob("graph/HCLG.fst")
        )
    return inputs
