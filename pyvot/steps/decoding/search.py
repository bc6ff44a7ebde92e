"""Searching with frame strategies, into folders of `lat.JOB.gz` and `hyp.txt`."""

import dataclasses
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from pyvot.kaldi.binary import open_writer
from pyvot.kaldi.lattices import lattice_entry
from pyvot.recogniser.idea import Effort
from pyvot.recogniser.sharing import sharing_groups
from pyvot.settings import SearchConfig
from pyvot.steps.cues.prepare import Cues, prepare_cues
from pyvot.steps.cues.speech import Speech, adapted_speech
from pyvot.steps.decoding.folder import Request, Summary, begin_folder, fill_folder
from pyvot.steps.experiment import Experiment
from pyvot.workflow.jobs import Job
from pyvot.workflow.runner import Runner
from pyvot.workflow.stamps import digest_of
from pyvot.workflow.step import Step

log = logging.getLogger(__name__)

STRATEGIES_PER_JOB = 8
"""More would share little more, and a killed job would lose more."""
Share = tuple[dict[str, str], Effort]
"""Some utterances' best words with one strategy, and what they cost."""


class _Pass(NamedTuple):
    """A decode that has begun."""

    step: Step
    cues: Cues


def searched_folder(request: Request, others: Sequence[Request]) -> Path:
    """Where its lattices are before rescoring: shared with a strategy that only lacks that."""
    if not request.strategy.rescorer_weights:
        return request.out
    wanted = (request.data, request.strategy.frames_only)
    plain = [other.out for other in others if (other.data, other.strategy) == wanted]
    return plain[-1] if plain else request.out / "before_rescoring"


def search(experiment: Experiment, requests: Sequence[Request], runner: Runner) -> None:
    """All the jobs go out together, so that no worker waits for the end of a decode."""
    batches = []
    for path in dict.fromkeys(request.data for request in requests):
        speech = adapted_speech(experiment, experiment.data(path), runner)
        passes = _begin(speech, [request for request in requests if request.data == path], runner)
        # Sharing must not leave workers idle. On a cluster, each strategy has its own jobs.
        shares = speech.data.split(runner.workers)
        busy = max(len(passes) * len(shares) // runner.workers, 1)
        largest = 1 if runner.slurm else min(busy, STRATEGIES_PER_JOB)
        for indices in sharing_groups([one.cues.strategy for one in passes], largest):
            group = [passes[index] for index in indices]
            batches.append((speech, group, _jobs(speech, group, shares)))
    longest_first = sorted(batches, key=lambda batch: -len(batch[1]))
    runner.finish([job for *_, jobs in longest_first for job in jobs], "decoding")
    for speech, group, jobs in batches:
        for one, *found in zip(group, *(job.result() for job in jobs), strict=True):
            _finish(one.step, speech.data.utterances, found)


def _begin(speech: Speech, requests: Sequence[Request], runner: Runner) -> list[_Pass]:
    """Those of one data dir's searches that are not yet done."""
    experiment, data, passes = speech.experiment, speech.data, []
    shared = [*experiment.model.files, *experiment.graph.files, experiment.conf_file(SearchConfig)]
    config = experiment.recogniser().config
    for request in requests:
        out, strategy = searched_folder(request, requests), request.strategy
        if out == request.out or out.parent == request.out:
            strategy = strategy if out == request.out else strategy.frames_only
            cues = prepare_cues(experiment, data, strategy, runner)
            audio = data.audio_files if strategy.needs_landmarks and not cues.phone_times else []
            own = [*cues.files, *audio, request.conf_file if out == request.out else None]
            step = Step("decode", out, [*shared, *speech.files, *own], strategy, config)
            if not step.is_current():
                log.info("%s: decoding", out)
                begin_folder(step)
                passes.append(_Pass(step, cues))
    return passes


def _jobs(
    speech: Speech, group: Sequence[_Pass], shares: list[list[str]]
) -> list[Job[list[Share]]]:
    """A job decodes some speakers with every strategy of the group."""
    jobs = []
    for number, speakers in enumerate(shares, 1):
        lattices = [one.step.output(f"lat.{number}.gz") for one in group]
        arguments = (speakers, speech, [one.cues for one in group], lattices)
        job = Job.of(group[0].step, number, decode_speakers, arguments, *lattices)
        keys = [job.key, *(one.step.key for one in group[1:])]
        jobs.append(dataclasses.replace(job, key=digest_of(keys)))
    return jobs


def decode_speakers(
    speakers: Sequence[str], speech: Speech, cues: Sequence[Cues], outs: Sequence[Path]
) -> list[Share]:
    recogniser, ideas = speech.experiment.recogniser(), [one.load() for one in cues]
    words, efforts = [dict[str, str]() for _ in ideas], [Effort() for _ in ideas]
    with ExitStack() as files:
        streams = [files.enter_context(open_writer(out)) for out in outs]
        for utterance in speech.utterances(speakers):
            for index, (lattice, effort) in enumerate(recogniser.decode(utterance, ideas)):
                efforts[index] += effort
                if lattice:
                    words[index][utterance.name] = recogniser.best_words(lattice)
                    streams[index].write(lattice_entry(utterance.name, lattice))
    return list(zip(words, efforts, strict=True))


def _finish(step: Step, utterances: Sequence[str], shares: Sequence[Share]) -> None:
    hypotheses = {name: words for found, _ in shares for name, words in found.items()}
    if failed := [name for name in utterances if name not in hypotheses]:
        names = " ".join(failed)
        log.warning("%s: failed to decode, and will count as deletions: %s", step.folder, names)
    effort = sum((effort for _, effort in shares), Effort())
    fill_folder(step, len(shares), hypotheses, Summary(**vars(effort), failed=failed))
    step.finish()
