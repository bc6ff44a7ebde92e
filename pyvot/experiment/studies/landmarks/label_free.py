"""Landmarks without the answer: how well they are found, and what they really save."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyvot.core.parallel import Runner
from pyvot.evaluation.verdict import Comparison, compare_all
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.settings import LandmarkStudyConfig
from pyvot.experiment.setup import Experiment
from pyvot.experiment.studies.context import Context
from pyvot.experiment.studies.landmarks import conditions as plan
from pyvot.io.audio import read_audio
from pyvot.phonetics.detection import Detection
from pyvot.phonetics.landmarks.rules import KINDS, Landmark, distinct_times
from pyvot.phonetics.landmarks.transitions import stm_landmarks
from pyvot.strategies.part import SCORED_SOURCES
from pyvot.strategies.strategy import Strategy

TIMED_FRAMES = 20_000
TIMING_REPEATS = 3
Marks = Mapping[str, Sequence[Landmark]]


class Savings(NamedTuple):
    baseline_seconds: float
    """Of scoring, for each second of speech."""
    relative_time: dict[str, float]
    against_regular: dict[str, Comparison]
    best_half: str
    """The best way on dev to drop half the frames with no labels."""


def detection(context: Context) -> dict[tuple[str, str], Detection]:
    """By source and kind of landmark, where no kind means any."""
    data, detector = context.data("test"), context.detector()
    truth = context.landmarks("reference", "test")
    sources: dict[str, Marks] = {
        **{s: context.landmarks(s, "test") for s in ("aligned", "first-pass")},
        "detected": {n: detector.detect(at.load())[0] for n, at in data.feature_index.items()},
        "stm": {name: stm_landmarks(read_audio(data.audio[name]))[0] for name in truth},
    }

    def matched(found: Marks, kind: str = "") -> Detection:
        def times(marks: Sequence[Landmark]) -> list[float]:
            return distinct_times(mark for mark in marks if kind in ("", mark.kind))

        return Detection.of((times(truth[name]), times(found.get(name, ()))) for name in truth)

    by_kind = {("detected", kind): matched(sources["detected"], kind) for kind in KINDS}
    typed = Detection(*map(sum, zip(*map(dataclasses.astuple, by_kind.values()), strict=True)))
    any_kind = {(source, ""): matched(found) for source, found in sources.items()}
    return any_kind | {("detected", "typed"): typed} | by_kind


def savings(
    context: Context, model: str, own: plan.Outcomes, config: LandmarkStudyConfig
) -> Savings:
    def best_on_dev(prefix: str) -> str:
        return min((name for name in own if name.startswith(prefix)), key=lambda n: own[n].dev_per)

    regular = {f"hybrid_{source}": "1/2" for source in plan.SOURCES}
    regular |= {best_on_dev(f"budget_{p}_{s}"): p for p in plan.BUDGETS for s in SCORED_SOURCES}
    names = ["baseline", *(f"regular_{pattern}_copy" for pattern in plan.PATTERNS), *regular]
    named, experiment = plan.conditions(model, config), context.experiment(model)
    seconds = scoring_seconds(experiment, {name: named[name] for name in names}, context.runner)
    pairs = ((own[f"regular_{p}_copy"].score, own[name].score) for name, p in regular.items())
    return Savings(
        seconds["baseline"],
        {name: spent / seconds["baseline"] for name, spent in seconds.items()},
        dict(zip(regular, compare_all(pairs), strict=True)),
        best_on_dev("budget_1/2"),
    )


def scoring_seconds(
    experiment: Experiment, strategies: Mapping[str, Strategy], runner: Runner
) -> dict[str, float]:
    """For each, the seconds from features to all the log-likelihoods, per second of test speech.

    Here frames are really not scored, and the landmarks' cost is counted. Each utterance's fastest
    of a few repeats is taken, which leaves out other programs' interference.
    """
    data = experiment.data(experiment.dev_path.with_name("test"))
    prepared = {name: prepare(experiment, data, one, runner) for name, one in strategies.items()}
    seconds, total, recogniser = dict.fromkeys(prepared, 0.0), 0, experiment.recogniser()
    for heard in map(recogniser.hear, adapted_speech(experiment, data, runner).utterances()):
        for name, one in prepared.items():
            efforts = (one.apply(heard.frames(one.landmarks))[1] for _ in range(TIMING_REPEATS))
            seconds[name] += min(effort.decode_seconds for effort in efforts)
        total += len(heard.features)
        if total >= TIMED_FRAMES:
            break
    speech = max(total, 1) * recogniser.model.frame_shift
    return {name: spent / speech for name, spent in seconds.items()}
