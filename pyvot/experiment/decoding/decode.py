"""Whole strategies: the search, then rescoring at weights that were tuned on dev."""

import logging
from collections.abc import Sequence
from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.logs import NOTICE
from pyvot.core.parallel import Runner
from pyvot.experiment.decoding.folder import Request
from pyvot.experiment.decoding.rescore import Rescoring
from pyvot.experiment.decoding.search import search, searched_folder
from pyvot.experiment.setup import Experiment
from pyvot.models.kaldi.model import Nnet3Model
from pyvot.models.kaldi.nnet3 import NO_TIME_SAVED, require_program
from pyvot.strategies.strategy import Strategy

log = logging.getLogger(__name__)


def decode(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """Do what is not yet done. Tuning a weight needs dev, which is decoded if need be."""
    on_dev = [_dev_of(experiment, one, requests) for one in requests if one.strategy.is_tuned]
    requests = list(dict.fromkeys([*requests, *on_dev]))
    if isinstance(experiment.network, Nnet3Model):
        require_program(experiment.model_path / "final.mdl")
        if any(one.strategy.frames_only != Strategy() for one in requests):
            log.log(NOTICE, NO_TIME_SAVED)
    search(experiment, requests, runner)
    rescore(experiment, requests, runner)


def rescore(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """Those of the requests that have rescorers, once they have been searched."""
    for request in (request for request in requests if request.strategy.rescorer_weights):
        rescoring = Rescoring(experiment, request.strategy, request.conf_file, runner)
        dev, tuning = _dev_of(experiment, request, requests), None
        if request.strategy.is_tuned:
            tuning = rescoring.tune(searched_folder(dev, requests), dev.out)
        source = searched_folder(request, requests)
        rescoring.apply(experiment.data(request.data), source, request.out, tuning)


def _dev_of(experiment: Experiment, request: Request, others: Sequence[Request]) -> Request:
    own = Request(experiment.dev_path, request.out / "dev", request.conf_file)
    return next((r for r in others if (r.data, r.conf_file) == (own.data, own.conf_file)), own)


def rescore_folder(
    experiment: Experiment,
    request: Request,
    vot_weight: str | None,
    source: Path,
    dev_source: Path | None,
    runner: Runner,
) -> None:
    """Apply a strategy's rescorers to lattices that pyvot did not make."""
    if vot_weight is None and request.conf_file is None:
        raise PyvotError("No rescorer was chosen. Give --vot-weight, or a strategy with --config.")
    given = [] if vot_weight is None else [conf.Entry("vot-weight", vot_weight, "command line")]
    strategy = conf.apply_entries(request.strategy, given)
    if strategy.frames_only != Strategy():
        raise PyvotError(
            f"{request.conf_file}: changes frames, which rescoring cannot do. Use "
            "decode_strategy.sh."
        )
    dev_source = dev_source or (source if request.data == experiment.dev_path else None)
    if strategy.is_tuned and dev_source is None:
        raise PyvotError("Tuning needs dev lattices: give --dev-decode-dir, or a fixed weight.")
    rescoring = Rescoring(experiment, strategy, request.conf_file, runner)
    tuning = rescoring.tune(dev_source, request.out) if strategy.is_tuned and dev_source else None
    rescoring.apply(experiment.data(request.data), source, request.out, tuning)
