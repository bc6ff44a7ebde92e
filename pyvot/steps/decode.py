"""Decoding data dirs with strategies, into folders of `lat.JOB.gz` and `hyp.txt`."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pyvot import conf
from pyvot.kaldi.lattices import write_lattices
from pyvot.lattice.lattice import Lattice
from pyvot.steps.decode_dir import DecodeDir, best_words
from pyvot.steps.experiment import Experiment
from pyvot.steps.recogniser import Decoding, Effort, Recogniser
from pyvot.steps.rescore import Rescoring, rescore, tune_rescoring
from pyvot.strategies.config import TUNE, Strategy, load_strategy
from pyvot.workflow.jobs import Job, Runner
from pyvot.workflow.stamps import Step

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    data: Path
    out: Path
    conf_file: Path | None

    @property
    def strategy(self) -> Strategy:
        return load_strategy(self.conf_file) if self.conf_file else Strategy()


def decode(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """Do what is not yet done. Tuning a weight needs dev, which is decoded if need be."""
    requests = [*requests, *_dev_requests(experiment, requests)]
    plain = {(r.data, r.strategy): r.out for r in requests if not r.strategy.rescorer_weights}
    passes, rescorings = [], []
    for request in requests:
        strategy = request.strategy
        if not strategy.rescorer_weights:
            passes.append((request, strategy))
            continue
        # Lattices to be rescored are shared with a strategy that differs only in not rescoring.
        source = plain.get((request.data, strategy.frames_only))
        if source is None:
            source = request.out / "before_rescoring"
            passes.append((Request(request.data, source, None), strategy.frames_only))
        rescorings.append((request, source))
    _search(experiment, passes, runner)

    dev_lattices = {
        r.conf_file: source for r, source in rescorings if r.data == experiment.dev_path
    }
    for request, source in rescorings:
        rescoring = Rescoring.prepare(experiment, request.strategy, request.conf_file, runner)
        if TUNE in request.strategy.rescorer_weights.values():
            dev = next(r for r, _ in rescorings if _is_dev_of(experiment, r, request))
            rescoring = tune_rescoring(
                rescoring, DecodeDir(dev_lattices[dev.conf_file]), dev.out, runner
            )
        rescore(rescoring, experiment.data(request.data), DecodeDir(source), request.out, runner)


def _is_dev_of(experiment: Experiment, dev: Request, request: Request) -> bool:
    return dev.data == experiment.dev_path and dev.conf_file == request.conf_file


def _dev_requests(experiment: Experiment, requests: Sequence[Request]) -> list[Request]:
    return [
        Request(experiment.dev_path, request.out / "dev", request.conf_file)
        for request in requests
        if TUNE in request.strategy.rescorer_weights.values()
        and not any(_is_dev_of(experiment, other, request) for other in requests)
    ]


def _search(
    experiment: Experiment, passes: Sequence[tuple[Request, Strategy]], runner: Runner
) -> None:
    """All the jobs go out together, so that no worker waits for the end of a decode."""
    pending: list[tuple[Step, list[Job]]] = []
    data_dirs = {request.data: experiment.data(request.data) for request, _ in passes}
    for request, strategy in passes:
        data = data_dirs[request.data]
        recogniser = Recogniser.prepare(experiment, data, runner)
        decoding = recogniser.with_strategy(strategy, runner)
        inputs = [*recogniser.files, *decoding.files]
        settings = conf.as_lines(strategy, unless_as_in=Strategy()) + conf.as_lines(
            experiment.search
        )
        step = Step("decode", request.out, [*inputs, request.conf_file], {"options": settings})
        if step.is_current():
            continue
        log.info("%s: decoding", request.out)
        DecodeDir(request.out).begin(step)
        jobs = []
        for number, speakers in enumerate(data.split(runner.workers), 1):
            lattices = step.output(f"lat.{number}.gz")
            jobs.append(
                Job.of(step, number, _decode, (recogniser, decoding, speakers, lattices), lattices)
            )
        pending.append((step, jobs))
    runner.run([job for _, jobs in pending for job in jobs], "decoding")
    for step, jobs in pending:
        results = [job.result() for job in jobs]
        effort = sum((Effort(**result["effort"]) for result in results), Effort())
        if effort.failed:
            failed = " ".join(effort.failed)
            log.warning(
                "%s: failed to decode, and will count as deletions: %s", step.folder, failed
            )
        hypotheses = dict.fromkeys(effort.failed, "")
        hypotheses |= {name: words for result in results for name, words in result["words"].items()}
        DecodeDir(step.folder).finish(step, len(jobs), hypotheses, dataclasses.asdict(effort))
        step.finish()


def _decode(
    recogniser: Recogniser, decoding: Decoding, speakers: Sequence[str], out: Path
) -> dict[str, Any]:
    effort, words = Effort(), {}
    symbols, lm_weight = recogniser.experiment.graph.words, recogniser.experiment.lm_weight

    def lattices() -> Iterator[tuple[str, Lattice]]:
        for name, features in recogniser.utterances(speakers):
            frames = decoding.frames(name, features, partial(recogniser.model.loglikes, features))
            if lattice := recogniser.decode(frames, decoding, effort):
                words[name] = " ".join(best_words(lattice, lm_weight, symbols))
                yield name, lattice

    write_lattices(out, lattices())
    effort.failed = [n for s in speakers for n in recogniser.data.by_speaker[s] if n not in words]
    return {"words": words, "effort": dataclasses.asdict(effort)}
