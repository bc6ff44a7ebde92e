"""Rebuild the shipped stop finder: `python -m tools.train_stop_finder WORK...`.

Each WORK is a work folder in which stage 0 has prepared a corpus: `librispeech-small` and
`speechocean-small`. Its train and dev speakers are labelled by the English aligner and the VOT
model, and used at other speeds, in other rooms, and with pauses put between their words.
Synthetic stops supply prevoicing. Never give it TIMIT, whose licence forbids commercial use.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
import torch

from pyvot.core.arrays import Floats, Ints
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_OFFSET, FRAME_SHIFT, SAMPLE_RATE, Seconds, Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import read_audio
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.lab.align.aligning import Piece, align_pieces
from pyvot.lab.align.graphs import Phone, Word
from pyvot.lab.align.model import MFCC, load_model
from pyvot.neural.convolutional import ConvNet
from pyvot.neural.training import Regime, train_convnet
from pyvot.phonetics.phones import Manner, manner_of
from pyvot.phonetics.vot import finder
from pyvot.phonetics.vot.estimators import Estimator
from pyvot.phonetics.vot.examples import colourations, degraded
from pyvot.phonetics.vot.features import NUM_BANDS, network_input
from tools.synthetic_stops import synthetic_stop
from tools.train_aligner import corpus_options

COPIES, SYNTHETIC_RUNS = 7, 700
MEMBERS = ((80, 3000), (96, 9000))
"""Channels and steps. Together they find more than either does alone."""
DILATIONS = (1, 2, 4, 8, 16, 1, 2, 4, 8, 16, 1, 3)
CHUNKS, CHUNK_FRAMES = 16, 400
EVENT_WEIGHT = 6.0
UNKNOWN = -100
LONGEST_FLAP: Seconds = 0.055
LEAST_CONFIDENCE = 0.3


class Labelled(NamedTuple):
    samples: Floats
    targets: Floats
    """For each millisecond: a 1 at each release and onset, whether those are known, the manner."""
    word_starts: Sequence[Seconds] = ()


def _blank(samples: Floats, manner: int) -> Floats:
    return np.tile(np.array([0, 0, 1, manner], np.int8), (len(samples) // 16 + 1, 1))


def _span(start: Seconds, end: Seconds) -> slice:
    return slice(max(round(1000 * start), 0), max(round(1000 * end), 0))


def _labelled(samples: Floats, aligned: Sequence[Phone], measure: Estimator) -> Labelled:
    phones = [
        Segment(p.first * FRAME_SHIFT + FRAME_OFFSET, p.last * FRAME_SHIFT + FRAME_OFFSET, p.label)
        for p in aligned
    ]
    manners, targets = [manner_of(phone.label) for phone in phones], _blank(samples, 0)
    for index, (phone, manner) in enumerate(zip(phones, manners, strict=True)):
        targets[_span(phone.start, phone.end), 3] = finder.MANNERS.index(manner)
        around = _span(phone.start - 0.01, phone.end + 0.02)
        if manner is Manner.SILENCE:  # An unknown word.
            targets[around, 2:] = 0, UNKNOWN
        is_last = index + 1 == len(phones) or phones[index + 1].start > phone.end + 0.02
        if manner is not Manner.STOP or is_last:
            continue
        if manners[index + 1] not in (Manner.VOWEL, Manner.GLIDE):
            continue
        may_flap = phone.label in "td" and index and manners[index + 1] is Manner.VOWEL
        may_flap = may_flap and manners[index - 1] in (Manner.VOWEL, Manner.GLIDE)
        if may_flap and phone.duration < LONGEST_FLAP:
            continue
        first = max(round(phone.start - 0.17, 3), 0)
        clip = samples[round(first * SAMPLE_RATE) : round((phone.end + 0.11) * SAMPLE_RATE)]
        found = measure(clip, phone.start, phone.end, first)
        is_sure = (found.confidence or 0) > LEAST_CONFIDENCE - 0.15 * (phone.label in "bg")
        # As in "and a", where the stop is often not said.
        is_sure &= phone.duration > LONGEST_FLAP or manners[index - 1] is not Manner.NASAL
        if found.burst and found.vowel_start and is_sure:
            targets[round(1000 * found.burst), finder.RELEASE] = 1
            targets[min(round(1000 * found.vowel_start), len(targets) - 1), finder.ONSET] = 1
        else:
            targets[around, 2] = 0
    pairs = zip(phones[1:], aligned[1:], aligned, strict=False)
    return Labelled(samples, targets, [p.start for p, own, last in pairs if own.word != last.word])


def real_speech(work: Path, part: str, workers: int) -> list[Labelled]:
    data, model, measure = DataDir(work / "data" / part), load_model(), Estimator()
    lexicon = read_dictionary(work / "data/local/dict/lexicon.txt").lexicon
    ids = {phone: (number,) for number, phone in enumerate(model.phones)}

    def label(speaker: str) -> list[Labelled]:
        names = data.by_speaker[speaker]
        sounds = [read_audio(data.audio[name]) for name in names]
        texts = [
            [Word(w, [*lexicon[w]]) if w in lexicon else Word(w) for w in data.text[n]]
            for n in names
        ]
        pieces = [Piece(mfcc(x, MFCC), words) for x, words in zip(sounds, texts, strict=True)]
        pairs = zip(sounds, align_pieces(model, ids, pieces), strict=True)
        return [_labelled(sound, found.phones, measure) for sound, found in pairs if found]

    return [one for own in parallel_map(label, list(data.by_speaker), workers) for one in own]


def synthetic_run(seed: int) -> Labelled:
    """Four synthetic stops in a row."""
    parts = []
    for stop in map(synthetic_stop, range(10**6 + 4 * seed, 10**6 + 4 * seed + 4)):
        burst, voicing, lead = stop.marks
        targets = _blank(stop.samples, UNKNOWN)[:-1]
        if math.isfinite(burst + voicing):
            targets[round(1000 * burst), finder.RELEASE] = 1
            targets[round(1000 * voicing), finder.ONSET] = 1
            targets[_span(min(burst, lead), voicing), 3] = finder.MANNERS.index(Manner.STOP)
            targets[_span(voicing, voicing + 0.04), 3] = finder.MANNERS.index(Manner.VOWEL)
        if math.isfinite(lead):
            targets[_span(0, lead - 0.01), 3] = 0
        ramp = np.minimum(np.arange(len(stop.samples)) / 800, 1)
        parts.append((stop.samples * ramp * ramp[::-1], targets))
    samples, targets = map(np.concatenate, zip(*parts, strict=True))
    return Labelled(samples.astype(np.float32), targets)


def _with_pauses(one: Labelled, rng: np.random.Generator) -> Labelled:
    """As in a word list."""
    cuts = [round(1000 * time) for time in one.word_starts if rng.random() < 0.3]
    sounds, labels = [], []
    pieces = np.split(one.samples, [16 * cut for cut in cuts]), np.split(one.targets, cuts)
    for samples, targets in zip(*pieces, strict=True):
        time, pause = np.arange(len(samples)), np.zeros(16 * rng.integers(100, 400), np.float32)
        gate = np.minimum(time / rng.uniform(100, 400), time[::-1] / rng.uniform(200, 800))
        sounds += [samples * gate.clip(0, 1), pause]
        labels += [targets[: len(samples) // 16], _blank(pause, 0)[:-1]]
    samples = np.concatenate(sounds)
    samples += rng.normal(0, np.abs(samples).max() * 10 ** rng.uniform(-4, -2.7), len(samples))
    return Labelled(samples.astype(np.float32), np.concatenate(labels))


def example(one: Labelled, seed: int) -> tuple[Floats, Floats]:
    """A varied copy's energies, relative to their peak, and its targets for each frame."""
    rng = np.random.default_rng(seed)
    one = _with_pauses(one, rng) if one.word_starts and rng.random() < 0.3 else one
    speed = math.exp(rng.uniform(-0.17, 0.17))
    samples = soxr.resample(one.samples, SAMPLE_RATE * speed, SAMPLE_RATE, "LQ")
    energies = finder.coarse_energies(degraded(samples / np.abs(samples).max(), rng, 0.8))
    times = (np.arange(len(energies)) + 0.5) * finder.STEP_MS * speed
    targets = one.targets.take(times.astype(int), axis=0, mode="clip").astype(np.float16)
    for event in (finder.RELEASE, finder.ONSET):
        apart = times[:, None] - np.flatnonzero(one.targets[:, event])
        targets[:, event] = np.exp(-0.5 * np.square(apart / 7)).max(axis=1, initial=0)
    return energies / energies.max(), targets


def fit(energies: Floats, targets: Floats, channels: int, steps: int, threads: int = 1) -> ConvNet:
    rng = np.random.default_rng(0)

    def next_batch() -> list[Floats | Ints]:
        frames = rng.integers(len(targets) - CHUNK_FRAMES, size=(CHUNKS, 1)) + np.arange(
            CHUNK_FRAMES
        )
        peaks = (10 ** rng.uniform(-0.5, 2, (CHUNKS, 1, 1))).astype(np.float32)
        features = network_input(energies[frames] * colourations(CHUNKS, rng), peaks)
        hidden = np.abs(np.arange(NUM_BANDS) - rng.uniform(-10, NUM_BANDS + 10, (CHUNKS, 1, 1))) < 1
        features = np.where(hidden, features.mean(axis=1, keepdims=True), features)
        return [features, targets[frames].astype(np.float32)]

    def loss(logits: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
        functional = torch.nn.functional
        events = functional.binary_cross_entropy_with_logits(
            logits[..., :2], wanted[..., :2], wanted[..., 2:3]
        )
        manners = functional.cross_entropy(
            logits[..., 2:].flatten(0, 1), wanted[..., 3].flatten().long()
        )
        return 2 * EVENT_WEIGHT * events + manners

    start = ConvNet.untrained(NUM_BANDS, channels, finder.NUM_OUTPUTS, DILATIONS, -4, 0)
    return train_convnet(start, next_batch, loss, steps, 3e-3, Regime(threads, muon_decay=0.1))


def examples(speech: Sequence[Labelled], workers: int) -> Iterator[Floats]:
    copies = [*speech] * COPIES + parallel_map(synthetic_run, range(SYNTHETIC_RUNS), workers) * 2
    made = parallel_map(lambda n: example(copies[n], n), range(len(copies)), workers, "examples")
    return map(np.concatenate, zip(*made, strict=True))


def main() -> None:
    options = corpus_options(__doc__, finder.SHIPPED_FINDER)
    speech = [one for w, part in options.parts for one in real_speech(w, part, options.nj)]
    energies, targets = examples(speech, options.nj)
    finder.save_finder([fit(energies, targets, *size, options.nj) for size in MEMBERS], options.out)


if __name__ == "__main__":
    main()
