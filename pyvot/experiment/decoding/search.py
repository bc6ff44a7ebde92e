"""Searching with frame strategies, into folders of `lat.JOB.gz` and `hyp.txt`."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyvot.core.parallel import Runner
from pyvot.experiment.decoding.folder import Request, Summary, begin_folder, fill_folder
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.preparing.speech import Speech, adapted_speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.io.kaldi.binary import open_writer
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.formats.lattices import lattice_entry
from pyvot.search.settings import SearchConfig
from pyvot.strategies.beams import BEAM_KEYS
from pyvot.strategies.part import SCORED_SOURCES
from pyvot.strategies.strategy import Strategy

log = logging.getLogger(__name__)

STRATEGIES_PER_JOB = 8
"""More would share little more, and a killed job would lose more."""
Share = tuple[dict[str, str], Effort]
"""Some utterances' best words with one strategy, and what they cost."""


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
        for indices in _groups([prepared.strategy for _, prepared in passes], largest):
            steps, prepared = zip(*(passes[index] for index in indices), strict=True)
            lattices = [(step, "lat.JOB.gz") for step in steps]
            jobs = jobs_for(steps[0], decode_speakers, shares, speech, prepared, writes=lattices)
            batches.append((speech, steps, jobs))
    longest_first = sorted(batches, key=lambda batch: -len(batch[1]))
    runner.finish([job for *_, jobs in longest_first for job in jobs], "decoding")
    for speech, steps, jobs in batches:
        for step, *found in zip(steps, *(job.result() for job in jobs), strict=True):
            _finish(step, speech.data.utterances, found)


def _groups(strategies: Sequence[Strategy], largest: int) -> list[list[int]]:
    """The indices of those that share a job. A user's own code may fail, and so has its own."""
    built_in = [index for index, one in enumerate(strategies) if not one.frame_strategy]
    groups = [built_in[first : first + largest] for first in range(0, len(built_in), largest)]
    return groups + [[index] for index, one in enumerate(strategies) if one.frame_strategy]


def _begin(
    speech: Speech, requests: Sequence[Request], runner: Runner
) -> list[tuple[Step, PreparedStrategy]]:
    """Those of one data dir's searches that are not yet done."""
    experiment, data, passes = speech.experiment, speech.data, []
    shared = [*experiment.model.files, *experiment.graph.files, experiment.conf_file(SearchConfig)]
    config = experiment.recogniser().config
    wanted = {searched_folder(r, requests): (r.strategy.frames_only, None) for r in requests}
    plain = {r.out: (r.strategy, r.conf_file) for r in requests if not r.strategy.rescorer_weights}
    for out, (strategy, conf_file) in (wanted | plain).items():
        # As in Kaldi, the command line wins over a conf file.
        stated: dict[str, Any] = {entry.key.replace("-", "_"): 0 for entry in experiment.overrides}
        strategy = replace(strategy, **{key: stated[key] for key in BEAM_KEYS if key in stated})
        prepared = prepare(experiment, data, strategy, runner)
        hears = strategy.needs_landmarks and strategy.landmarks in SCORED_SOURCES
        # A plugin may never ask for landmarks, and then needs no audio.
        is_optional = strategy.frame_strategy and not data.files("wav.scp")
        audio = data.audio_files if hears and not is_optional else []
        inputs = [*shared, *speech.files, *prepared.files, *audio, conf_file]
        step = Step("decode", out, inputs, strategy, strategy.searching(config))
        if not step.is_current():
            log.info("%s: decoding", out)
            begin_folder(step)
            passes.append((step, prepared))
    return passes


def decode_speakers(
    speakers: Sequence[str], speech: Speech, prepared: Sequence[PreparedStrategy], *outs: Path
) -> list[Share]:
    """A job: some speakers, with every strategy of a group that shares its work."""
    recogniser = speech.experiment.recogniser()
    words, efforts = [dict[str, str]() for _ in prepared], [Effort() for _ in prepared]
    with ExitStack() as files:
        streams = [files.enter_context(open_writer(out)) for out in outs]
        for utterance in speech.utterances(speakers):
            decoded = recogniser.decode(recogniser.hear(utterance), prepared)
            for index, (lattice, effort) in enumerate(decoded):
                efforts[index] += effort
                if lattice:
                    words[index][utterance.name] = recogniser.best_words(lattice)
                    streams[index].write(lattice_entry(utterance.name, lattice))
    return list(zip(words, efforts, strict=True))


def _finish(step: Step, utterances: Sequence[str], shares: Sequence[Share]) -> None:
    hypotheses = {name: words for found, _ in shares for name, words in found.items()}
    if failed := [name for name in utterances if name not in hypotheses]:
        names = " ".join(failed)
        log.warning(
            "%s: these utterances failed to decode, and will count as deletions: %s",
            step.folder,
            names,
        )
    effort = sum((effort for _, effort in shares), Effort())
    fill_folder(step, len(shares), hypotheses, Summary(**vars(effort), failed=failed))
    step.finish()
