"""Recognising a recording that is in no data dir, of any length."""

import logging
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_SHIFT, SAMPLE_RATE, Segment
from pyvot.features.mfcc import mfcc
from pyvot.features.pipeline import apply_transform, cmvn_stats
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.landmarks.releases import with_closures
from pyvot.phonetics.landmarks.rules import landmarks_by_utterance
from pyvot.phonetics.phones import has_closures
from pyvot.recogniser.idea import Idea
from pyvot.recogniser.recogniser import Recogniser
from pyvot.recogniser.utterance import Utterance
from pyvot.search.best_paths import Weights

log = logging.getLogger(__name__)

LONGEST_FRAMES = 3000
"""A longer recording is decoded in pieces, so that memory does not grow with it."""
PAUSE_FRAMES = 15
FRAMES_TO_ADAPT = 1000
"""fMLLR overfits fewer, so what a recording lacks is made up by a pull towards no adaptation."""


def cut_at_pauses(energy: Floats) -> list[int]:
    """The first frame of each piece, and the end. Each cut is the quietest place in reach."""
    loudness = np.convolve(energy, np.ones(PAUSE_FRAMES), "same")
    cuts, shortest = [0], LONGEST_FRAMES // 3
    while len(energy) - cuts[-1] > LONGEST_FRAMES:
        first, last = cuts[-1] + shortest, min(cuts[-1] + LONGEST_FRAMES, len(energy) - shortest)
        cuts.append(first + int(loudness[first:last].argmin()))
    return [*cuts, len(energy)]


@dataclass(frozen=True)
class RecordingRecogniser:
    """A recogniser with all that a data dir and tuning would otherwise have settled."""

    recogniser: Recogniser
    idea: Idea
    weights: Weights
    mfcc: MfccConfig
    fmllr: FmllrConfig
    first_pass: Recogniser | None
    """For an idea whose landmarks come from one."""

    def recognise(self, source: AudioSource, workers: int) -> list[Segment]:
        """The pieces are normalised and adapted together, as one speaker's."""
        name, rate = str(source.path), audio_info(source).sample_rate
        audio, model = cache(partial(read_audio, source)), self.recogniser.model
        if rate < self.mfcc.sample_frequency:
            message = "%s: is sampled at %d Hz and the model at %d, so expect many more errors."
            log.warning(message, name, rate, self.mfcc.sample_frequency)
        too_short = PyvotError(f"{name}: is too short to hold a phone. Give a longer recording.")
        if not len(mfccs := mfcc(audio(self.mfcc.sample_frequency), self.mfcc)):
            raise too_short
        if not np.ptp(audio(self.mfcc.sample_frequency)):
            raise PyvotError(f"{name}: is silent. Check the recording, or choose another channel.")
        spans, statistics = list(pairwise(cut_at_pauses(mfccs[:, 0]))), cmvn_stats(mfccs)
        features = {f"{a}": model.pipeline(mfccs[a:b], statistics) for a, b in spans}
        if model.is_adapted:
            pull = max(self.fmllr.prior_frames, FRAMES_TO_ADAPT - len(mfccs))
            transform = self.recogniser.adapt(features, replace(self.fmllr, prior_frames=pull))
            features = {key: apply_transform(x, transform) for key, x in features.items()}

        def recognise_piece(span: tuple[int, int]) -> list[Segment]:
            (first, last), idea = span, self.idea
            start = first * FRAME_SHIFT
            end = (last - 1) * FRAME_SHIFT + self.mfcc.frame_length / 1000

            def samples(rate: int) -> Floats:
                return audio(rate)[round(start * rate) : round(end * rate)]

            own = mfccs[first:last]
            if self.first_pass:
                rough = self.first_pass.first_pass(self.first_pass.model.pipeline(own, statistics))
                alphabet = Alphabet(model.phones.values(), idea.phone_classes)
                rough = alphabet.relabelled(rough or [])
                if not has_closures(map(alphabet.arpabet, model.phones.values())):
                    rough = with_closures(rough, samples(SAMPLE_RATE))
                marks = landmarks_by_utterance({name: rough})
                finder = replace(idea.landmarks, from_phones=lambda: marks)
                idea = replace(idea, landmarks=finder)
            utterance = Utterance(name, features[f"{first}"], samples, name, {self.mfcc: own})
            if (phones := self.recogniser.recognise(utterance, idea, self.weights)) is None:
                raise too_short
            at = source.start + start
            return [Segment(round(at + p.start, 7), round(at + p.end, 7), p.label) for p in phones]

        return [phone for part in parallel_map(recognise_piece, spans, workers) for phone in part]
