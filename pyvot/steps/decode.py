"""Decoding data dirs with strategies, into folders of `lat.JOB.gz` and `hyp.txt`."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyvot import conf
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.lattices import write_lattices
from pyvot.kaldi.model_dir import transform_files
from pyvot.lattice.lattice import Lattice
from pyvot.lattice.phone_alignment import align_phones
from pyvot.steps import adapt, cues
from pyvot.steps.decode_dir import DecodeDir, best_words
from pyvot.steps.experiment import Experiment
from pyvot.steps.recogniser import Effort, Recogniser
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
    """Do what is not yet done. A weight to be tuned is tuned on dev, which is decoded if need be."""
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


def recogniser_for(
    experiment: Experiment, data: DataDir, strategy: Strategy, runner: Runner
) -> tuple[Recogniser, list[Path | None]]:
    """A recogniser with its transforms and cues made, and every file that its output depends on."""
    transforms = adapt.transform_dir(experiment, data, runner)
    landmarks = cues.landmark_finder(experiment, data, strategy, runner)
    inputs = [*experiment.model.files, *experiment.graph.files, *data.feature_files]
    inputs += [*landmarks.files, *strategy.frames_only.plugin_files]
    inputs += transform_files(transforms) if transforms else []
    recogniser = Recogniser(experiment, data, strategy, transforms, landmarks)
    return recogniser, [*inputs, experiment.conf_file("search")]


def _search(
    experiment: Experiment, passes: Sequence[tuple[Request, Strategy]], runner: Runner
) -> None:
    """All the jobs go out together, so that no worker waits for the end of a decode."""
    pending: list[tuple[Step, list[Job]]] = []
    data_dirs = {request.data: experiment.data(request.data) for request, _ in passes}
    for request, strategy in passes:
        data = data_dirs[request.data]
        recogniser, inputs = recogniser_for(experiment, data, strategy, runner)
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
            jobs.append(Job.of(step, number, _decode, (recogniser, speakers, lattices), lattices))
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
        hypotheses = {name: "" for name in effort.failed}
        hypotheses |= {name: words for result in results for name, words in result["words"].items()}
        DecodeDir(step.folder).finish(step, len(jobs), hypotheses, dataclasses.asdict(effort))
        step.finish()


def _decode(recogniser: Recogniser, speakers: Sequence[str], out: Path) -> dict[str, Any]:
    experiment, effort, words = recogniser.experiment, Effort(), {}
    transitions, symbols = experiment.model.transitions, experiment.graph.words
    lattice_beam, lm_weight = experiment.search.lattice_beam, experiment.lm_weight

    def lattices() -> Iterator[tuple[str, Lattice]]:
        for name, raw, pruned_at in recogniser.lattices(speakers, effort):
            lattice = align_phones(raw, transitions, pruned_at, lattice_beam + 1e-3)
            words[name] = " ".join(best_words(lattice, lm_weight, symbols))
            yield name, lattice

    write_lattices(out, lattices())
    return {"words": words, "effort": dataclasses.asdict(effort)}
