"""The stops of the VOT study, each with its estimates and, where there is one, its true VOT."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.studies.context import Phones
from pyvot.io.audio import read_audio
from pyvot.phonetics.landmarks.rules import separates_closures
from pyvot.phonetics.phones import Manner, manner_of
from pyvot.phonetics.vot.agreement import Agreement
from pyvot.phonetics.vot.estimators import CONTEXT, Estimator
from pyvot.phonetics.vot.histograms import StopInContext, VotHistograms, stops_in_context, vot_bin
from pyvot.phonetics.vot.peak_picking import PAPER_CHOICES, Detectors

SYSTEMS = ("reassignment", "reassignment_paper", "aligner", "neural")
"""`aligner` is the control: the length of the recogniser's own segment."""


@dataclass(frozen=True)
class Token:
    context: StopInContext
    gender: str
    vot_ms: dict[str, float]
    """By system; NaN where one gave no number."""
    used_fallback: bool
    true_ms: float | None


def of(tokens: Sequence[Token], stops: Sequence[str], right: str = "") -> list[Token]:
    return [t for t in tokens if t.context.stop in stops and right in ("", t.context.right)]


def without_fallbacks(tokens: Sequence[Token]) -> list[Token]:
    return [token for token in tokens if not token.used_fallback]


def vots(tokens: Sequence[Token], system: str = "reassignment") -> Floats:
    return np.array([token.vot_ms[system] for token in tokens])


def agreement(tokens: Sequence[Token], system: str = "reassignment") -> Agreement:
    known = [token for token in tokens if token.true_ms is not None]
    return Agreement(vots(known, system), np.array([t.true_ms for t in known]), np.ones(len(known)))


def log_ratios(training: Sequence[Token], test: Sequence[Token]) -> Floats:
    """Of each test stop against its opposite in voicing, by the training stops' histograms."""
    seen = zip((token.context for token in training), vots(training) / 1000, strict=True)
    histograms = VotHistograms((c.left, c.stop, c.right, vot) for c, vot in seen)
    asked = zip((token.context for token in test), vot_bin(vots(test) / 1000), strict=True)
    return np.array([histograms.log_ratio([c.left], c.stop, [c.right])[at] for c, at in asked])


def true_vot_ms(stop: Segment, reference: Sequence[Segment]) -> float | None:
    """The length of the labelled release that overlaps most, if a vowel or glide follows it."""

    def overlap(candidate: StopInContext) -> float:
        # With a frame to spare: a release can be shorter than the aligner's error.
        release = candidate.segment
        return min(stop.end, release.end) - max(stop.start, release.start) + 0.01

    best = max(stops_in_context(reference), key=overlap, default=None)
    if best and overlap(best) > 0 and manner_of(best.right) in (Manner.VOWEL, Manner.GLIDE):
        return 1000 * best.segment.duration
    return None


def measure_tokens(data: DataDir, phones: Phones, reference: Phones, workers: int) -> list[Token]:
    """`reference` gives true VOTs only if it labels closures apart from releases."""
    with_closure, has_truth = not separates_closures(phones), separates_closures(reference)
    neural = Estimator()

    def neural_vot(samples: Floats, stop: Segment) -> float:
        first = max(round((stop.start - CONTEXT) * SAMPLE_RATE), 0)
        clip = samples[first : round((stop.end + CONTEXT) * SAMPLE_RATE)]
        vot = neural(clip, stop.start, stop.end, first / SAMPLE_RATE).vot_ms
        return np.nan if vot is None else vot

    def measure(name: str) -> list[Token]:
        stops, samples = list(stops_in_context(phones[name])), read_audio(data.audio[name])
        start, end = np.array([(s.segment.start, s.segment.end) for s in stops]).reshape(-1, 2).T
        found = Detectors(samples).measure(start, end, with_closure)
        as_printed = Detectors(samples, PAPER_CHOICES).measure(start, end, with_closure).vot
        gender = data.genders.get(data.speaker_of[name], "")
        tokens = []
        for index, stop in enumerate(stops):
            seconds = (found.vot[index], as_printed[index], stop.segment.duration)
            learned = neural_vot(samples, stop.segment)
            estimates = zip(SYSTEMS, (*(1000 * vot for vot in seconds), learned), strict=True)
            truth = true_vot_ms(stop.segment, reference[name]) if has_truth else None
            fell_back = not (found.burst_found[index] and found.voicing_found[index])
            tokens.append(Token(stop, gender, dict(estimates), fell_back, truth))
        return tokens

    return [token for part in parallel_map(measure, list(phones), workers, "VOT") for token in part]
