"""The stops of the VOT study, each with its estimates and, where there is one, its true VOT."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyvot.arrays import Floats
from pyvot.audio import SAMPLE_RATE, read_audio
from pyvot.kaldi.data_dir import DataDir
from pyvot.landmarks.rules import separates_closures
from pyvot.parallel import parallel_map
from pyvot.phones import Manner, manner_of
from pyvot.segments import Segment
from pyvot.vot.estimators import CONTEXT, Estimator
from pyvot.vot.histograms import StopInContext, stops_in_context
from pyvot.vot.peak_picking import Detectors

Phones = Mapping[str, Sequence[Segment]]
SYSTEMS = ("reassignment", "aligner", "neural")
"""`aligner` is the control: the length of the recogniser's own segment."""


@dataclass(frozen=True)
class Token:
    context: StopInContext
    gender: str
    vot_ms: dict[str, float]
    """By system; NaN where one gave no number."""
    used_fallback: bool
    true_ms: float | None


def true_vot_ms(stop: Segment, reference: Sequence[Segment]) -> float | None:
    """The length of the labelled release that overlaps most, if a vowel or glide follows it."""

    def overlap(candidate: StopInContext) -> float:
        # With a frame to spare: a release can be shorter than the aligner's error.
        return (
            min(stop.end, candidate.segment.end) - max(stop.start, candidate.segment.start) + 0.01
        )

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
        gender = data.genders.get(data.speaker_of[name], "")
        tokens = []
        for index, stop in enumerate(stops):
            estimates = (
                1000 * found.vot[index],
                1000 * stop.segment.duration,
                neural_vot(samples, stop.segment),
            )
            truth = true_vot_ms(stop.segment, reference[name]) if has_truth else None
            fell_back = not (found.burst_found[index] and found.voicing_found[index])
            tokens.append(
                Token(stop, gender, dict(zip(SYSTEMS, estimates, strict=True)), fell_back, truth)
            )
        return tokens

    return [token for part in parallel_map(measure, list(phones), workers, "VOT") for token in part]
