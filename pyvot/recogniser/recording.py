"""Recognising a recording that is in no data dir, of any length."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_SHIFT, Segment
from pyvot.features.mfcc import mfcc
from pyvot.features.pipeline import cmvn_stats
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.models.utterance import Speaker, Utterance
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.landmarks.releases import with_closures
from pyvot.phonetics.landmarks.rules import landmarks_by_utterance
from pyvot.phonetics.phones import has_closures
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.best_paths import Weights

log = logging.getLogger(__name__)

LONGEST_FRAMES = 3000
"""A longer recording is decoded in pieces, so that memory does not grow with it."""
PAUSE_FRAMES = 15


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
    prepared: PreparedStrategy
    weights: Weights
    mfcc: MfccConfig
    first_pass: Callable[[Utterance], list[Segment] | None] | None
    """For a strategy whose landmarks come from one."""

    def recognise(self, source: AudioSource, workers: int) -> list[Segment]:
        """The pieces are normalised and adapted together, as one speaker's."""
        name, rate = str(source.path), audio_info(source).sample_rate
        audio = cache(partial(read_audio, source))
        if rate < self.mfcc.sample_frequency:
            message = "%s: is sampled at %d Hz and the model at %d, so expect many more errors."
            log.warning(message, name, rate, self.mfcc.sample_frequency)
        too_short = PyvotError(f"{name}: is too short to hold a phone. Give a longer recording.")
        if not len(mfccs := mfcc(audio(self.mfcc.sample_frequency), self.mfcc)):
            raise too_short
        if not np.ptp(audio(self.mfcc.sample_frequency)):
            raise PyvotError(f"{name}: is silent. Check the recording, or choose another channel.")
        spans, statistics = list(pairwise(cut_at_pauses(mfccs[:, 0]))), cmvn_stats(mfccs)
        window = self.mfcc.frame_length / 1000
        speaker = Speaker(name, lambda: pieces, lambda: statistics)

        def piece(first: int, last: int) -> Utterance:
            def samples(rate: int) -> Floats:
                start, end = first * FRAME_SHIFT, (last - 1) * FRAME_SHIFT + window
                return audio(rate)[round(start * rate) : round(end * rate)]

            return Utterance(
                name, speaker, samples, lambda: mfccs[first:last], name, self.mfcc, window
            )

        def recognise_piece(index: int) -> list[Segment]:
            heard, prepared = self.recogniser.hear(pieces[index]), self._for(pieces[index])
            if (phones := self.recogniser.recognise(heard, prepared, self.weights)) is None:
                raise too_short
            at = source.start + spans[index][0] * FRAME_SHIFT
            return [Segment(round(at + p.start, 7), round(at + p.end, 7), p.label) for p in phones]

        pieces: list[Utterance] = [piece(*span) for span in spans]
        parts = parallel_map(recognise_piece, range(len(pieces)), workers, suits_threads=True)
        return [phone for part in parts for phone in part]

    def _for(self, utterance: Utterance) -> PreparedStrategy:
        if not self.first_pass:
            return self.prepared
        symbols = self.recogniser.model.phones.values()
        alphabet = Alphabet(symbols, self.prepared.phone_classes)
        rough = alphabet.relabelled(self.first_pass(utterance) or [])
        if not has_closures(map(alphabet.arpabet, symbols)):
            rough = with_closures(rough, utterance.audio)
        (marks,) = landmarks_by_utterance({"": rough}).values()
        return replace(self.prepared, landmarks=replace(self.prepared.landmarks, given=(*marks,)))
