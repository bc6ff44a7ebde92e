"""Decoding data dirs with strategies, into folders of `lat.JOB.gz` and `hyp.txt`."""

import dataclasses
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pyvot import conf
from pyvot.kaldi.binary import open_writer
from pyvot.kaldi.lattices import lattice_entry
from pyvot.steps.decode_dir import DecodeDir, best_words
from pyvot.steps.experiment import Experiment
from pyvot.steps.recogniser import Decoding, Effort, Recogniser
from pyvot.steps.rescore import Rescoring, rescore, tune_rescoring
from pyvot.steps.sharing import frames_for, sharing_groups
from pyvot.strategies.config import TUNE, Strategy, load_strategy
from pyvot.workflow.jobs import Job, Runner
from pyvot.workflow.stamps import Step, digest_of

log = logging.getLogger(__name__)

STRATEGIES_PER_JOB = 8
"""More would share little more, and a killed job would lose more."""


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


@dataclass(frozen=True)
class _Pass:
    """A decode that has begun."""

    step: Step
    recogniser: Recogniser
    decoding: Decoding


def _search(
    experiment: Experiment, requests: Sequence[tuple[Request, Strategy]], runner: Runner
) -> None:
    """All the jobs go out together, so that no worker waits for the end of a decode."""
    by_data: dict[Path, list[_Pass]] = {}
    data_dirs = {request.data: experiment.data(request.data) for request, _ in requests}
    for request, strategy in requests:
        recogniser = Recogniser.prepare(experiment, data_dirs[request.data], runner)
        decoding = recogniser.with_strategy(strategy, runner)
        inputs = [*recogniser.files, *decoding.files, request.conf_file]
        settings = conf.as_lines(strategy, unless_as_in=Strategy())
        settings += conf.as_lines(experiment.search)
        step = Step("decode", request.out, inputs, {"options": settings})
        if not step.is_current():
            log.info("%s: decoding", request.out)
            DecodeDir(request.out).begin(step)
            by_data.setdefault(request.data, []).append(_Pass(step, recogniser, decoding))

    batches = []
    for passes in by_data.values():
        strategies = [one.decoding.strategy for one in passes]
        for indices in sharing_groups(strategies, _largest_group(passes, runner)):
            group = [passes[index] for index in indices]
            batches.append((group, _jobs(group, runner.workers)))
    longest_first = sorted(batches, key=lambda batch: -len(batch[0]))
    runner.finish([job for _, jobs in longest_first for job in jobs], "decoding")
    for group, jobs in batches:
        by_job = [job.result() for job in jobs]
        for index, one in enumerate(group):
            _finish(one.step, [results[index] for results in by_job])


def _largest_group(passes: Sequence[_Pass], runner: Runner) -> int:
    """Sharing must not leave workers idle. On a cluster, each strategy has its own jobs."""
    shares = len(passes[0].recogniser.data.split(runner.workers))
    busy = max(len(passes) * shares // runner.workers, 1)
    return 1 if runner.slurm else min(busy, STRATEGIES_PER_JOB)


def _jobs(group: Sequence[_Pass], parts: int) -> list[Job]:
    """A job decodes some speakers with every strategy of the group."""
    first, decodings, jobs = group[0], [one.decoding for one in group], []
    for number, speakers in enumerate(first.recogniser.data.split(parts), 1):
        lattices = [one.step.output(f"lat.{number}.gz") for one in group]
        arguments = (first.recogniser, decodings, speakers, lattices)
        job = Job.of(first.step, number, _decode_share, arguments, *lattices)
        keys = [job.key, *(one.step.key for one in group[1:])]
        jobs.append(dataclasses.replace(job, key=digest_of(keys)))
    return jobs


def _decode_share(
    recogniser: Recogniser,
    decodings: Sequence[Decoding],
    speakers: Sequence[str],
    outs: Sequence[Path],
) -> list[dict[str, Any]]:
    """For each strategy, the best paths and what they cost."""
    symbols, lm_weight = recogniser.experiment.graph.words, recogniser.experiment.lm_weight
    found = [(dict[str, str](), Effort()) for _ in decodings]
    with ExitStack() as files:
        streams = [files.enter_context(open_writer(out)) for out in outs]
        for name, features in recogniser.utterances(speakers):
            scorer = partial(recogniser.model.loglikes, features)
            views = frames_for(decodings, name, features, scorer)
            for decoding, frames, stream, (words, effort) in zip(
                decodings, views, streams, found, strict=True
            ):
                if lattice := recogniser.decode(frames, decoding, effort):
                    words[name] = " ".join(best_words(lattice, lm_weight, symbols))
                    stream.write(lattice_entry(name, lattice))
    names = [name for speaker in speakers for name in recogniser.data.by_speaker[speaker]]
    for words, effort in found:
        effort.failed = [name for name in names if name not in words]
    return [{"words": words, "effort": dataclasses.asdict(effort)} for words, effort in found]


def _finish(step: Step, results: Sequence[dict[str, Any]]) -> None:
    effort = sum((Effort(**result["effort"]) for result in results), Effort())
    if effort.failed:
        failed = " ".join(effort.failed)
        log.warning("%s: failed to decode, and will count as deletions: %s", step.folder, failed)
    hypotheses = dict.fromkeys(effort.failed, "")
    hypotheses |= {name: words for result in results for name, words in result["words"].items()}
    DecodeDir(step.folder).finish(step, len(results), hypotheses, dataclasses.asdict(effort))
    step.finish()
