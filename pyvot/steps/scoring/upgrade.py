"""Bringing every row of a work folder up to this version's methods, so that none is lost."""

from pyvot.steps.scoring.results import collect_results
from pyvot.steps.scoring.score import decode_and_score
from pyvot.workflow.plan import MODELS
from pyvot.workflow.runner import Runner
from pyvot.workflow.stamps import Freshness
from pyvot.workflow.work_folder import decode_stamps, decoded_strategies, model_products


def upgrade_results(allow_commands: bool, runner: Runner) -> None:
    """Redo the decodes and scores that only a revision has outdated. Nothing is trained."""
    strict, lenient, upgrades = Freshness(), Freshness(of_any_version=True), {}
    for model in MODELS:
        names = decoded_strategies(model, "test")
        kept = [name for name in names if not lenient.why_stale(*decode_stamps(model, name))]
        is_outdated = any(strict.why_stale(*decode_stamps(model, name)) for name in kept)
        if is_outdated and not strict.why_stale(*(stamp for _, stamp in model_products(model))):
            upgrades[model] = kept
    for model, names in upgrades.items():
        decode_and_score(model, names, allow_commands, runner)
    if upgrades:
        collect_results()
