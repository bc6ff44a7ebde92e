"""Lattice rescoring by the cue network."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.conf import setting
from pyvot.core.errors import PyvotError
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE
from pyvot.models import sizes
from pyvot.models.interface import TrainingSpeech
from pyvot.phonetics.cues.features import frame_cues
from pyvot.phonetics.cues.network import Aligned, CueNetwork, in_frames
from pyvot.phonetics.phones import without_position
from pyvot.phonetics.settings import CuesConfig
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.part import Learner, RescoringPart, Weight, WeightedRescorer, parse_weight

SPEEDS = (1.0, 0.9, 1.1, 0.83, 1.19, 0.95, 1.05, 0.78, 1.26)


def learn_network(speech: TrainingSpeech, config: CuesConfig, path: Path) -> None:
    phones, examples, frames = cue_examples(speech, config)
    from pyvot.phonetics.cues.training import train_cue_network  # After the workers have forked.

    train_cue_network(examples, phones, config, config.steps or sizes.cue_steps(frames)).save(path)


def cue_examples(
    speech: TrainingSpeech, config: CuesConfig
) -> tuple[list[str], list[Aligned], int]:
    """The phone set, the utterances at several speeds, and their frames at their own speed."""
    if not (times := speech.phones):
        raise PyvotError(f"{speech.origin}: is empty, as nothing could be aligned. Check the text.")
    phones = sorted({without_position(phone.label) for own in times.values() for phone in own})

    def example(copy: tuple[str, float]) -> Aligned:
        (name, speed), own = copy, times[copy[0]]
        cues = frame_cues(speech.audio(name, round(SAMPLE_RATE / speed)), config.families)
        classes = np.array([phones.index(without_position(phone.label)) for phone in own])
        starts = in_frames(np.array([phone.start for phone in own]) / speed)
        return Aligned(cues.astype(np.float16), classes, starts.clip(0, len(cues)))

    seconds = {name: own[-1].end for name, own in times.items()}
    examples = speech.map(example, sizes.copies_at_speeds(seconds, SPEEDS, config.minutes))
    return phones, examples, round(sum(seconds.values()) / FRAME_SHIFT)


NETWORK = Learner(
    "cues", "cues.npz", "training the cue network", learn_network, CuesConfig, needs_torch=True
)


@dataclass(frozen=True)
class CueKeys(RescoringPart):
    cues_weight: Weight = setting(
        0.0,
        "The weight of rescoring by the network of cues.conf, or 'tune'. With 0, it is off.",
        parse=parse_weight,
    )

    @property
    def rescorers(self) -> list[WeightedRescorer]:
        return [
            *super().rescorers,
            WeightedRescorer("cues", self.cues_weight, CueRescorer.load, NETWORK),
        ]


class CueRescorer:
    """An arc whose phone was never heard in training gets the median score of the others."""

    def __init__(self, network: CueNetwork):
        self._network = network
        self._class_of = {phone: index for index, phone in enumerate(network.phones)}

    @classmethod
    def load(cls, path: Path) -> "CueRescorer":
        return cls(CueNetwork.load(path))

    def __call__(self, arcs: PhoneLattice) -> Floats:
        symbols = (without_position(arcs.symbols.get(p, "")) for p in range(len(arcs.inventory)))
        classes = np.array([self._class_of.get(symbol, -1) for symbol in symbols])[arcs.phone_ids]
        scores, known = np.zeros(len(classes)), np.flatnonzero(classes >= 0)
        if len(known):
            start, end, span_of_arc = arcs.distinct_spans(known)
            by_span = self._network.scores(arcs.audio, in_frames(start), in_frames(end))
            scores[known] = by_span[span_of_arc, classes[known]]
            scores[(classes < 0) & (arcs.phone_ids > 0)] = np.median(scores[known])
        return scores
