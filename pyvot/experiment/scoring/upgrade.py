"""Bringing every row of a work folder up to this version's methods, so that none is lost."""

from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.evaluation.units import UNITS, Unit
from pyvot.experiment.scoring.results import collect_results
from pyvot.experiment.scoring.score import decode_and_score
from pyvot.experiment.stamps import Freshness, read_stamp
from pyvot.experiment.work_folder import (
    decode_stamps,
    decoded_strategies,
    model_products,
    models_here,
    strategy_file,
)
from pyvot.strategies.strategy import load_strategy


def upgrade_results(allow_commands: bool, runner: Runner) -> None:
    """Redo the decodes and scores that a revision has outdated. No acoustic model is trained."""
    for unit in UNITS.values():
        _upgrade(unit, allow_commands, runner)


def _upgrade(unit: Unit, allow_commands: bool, runner: Runner) -> None:
    strict, lenient, upgrades = Freshness(), Freshness(of_any_version=True), {}
    for model in models_here():
        kept, is_outdated = [], False
        for name in decoded_strategies(model, "test", unit):
            paths = decode_stamps(model, name, unit=unit)
            is_revised = any(s and s.outdated and not s.is_newer for s in map(read_stamp, paths))
            # The upgrade may have edited a shipped strategy's conf file too.
            if not lenient.why_stale(*paths) or (is_revised and _is_built_in(name)):
                kept.append(name)
                is_outdated = is_outdated or bool(strict.why_stale(*paths))
        if is_outdated and not strict.why_stale(*(stamp for _, stamp in model_products(model))):
            upgrades[model] = kept
    for model, names in upgrades.items():
        decode_and_score(model, names, allow_commands, runner, unit)
    if upgrades:
        collect_results(unit)


def _is_built_in(name: str) -> bool:
    """A user's own code that has changed is run only when it is asked for."""
    try:
        strategy = load_strategy(strategy_file(name))
    except PyvotError:
        return False
    return not strategy.plugins
