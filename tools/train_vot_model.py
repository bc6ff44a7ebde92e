"""Rebuild the shipped VOT model: `python -m tools.train_vot_model MARKED.tsv WORK...`.

MARKED.tsv is AutoVOT's tutorial data as a segment table, with `ref_burst` and `ref_voicing`. Each
WORK is a work folder in which the recipe has trained tri3: on `librispeech-small` and on
`speechocean-small`. Never give it TIMIT, whose licence forbids commercial use.

Two networks learn from synthetic stops and the marked ones, one with Muon and one with Adam.
Together they label the corpora's stops, and the first goes on training on degraded copies of those
that they are surest of. Longer training and wider networks learn the synthesiser, not speech.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.parallel import parallel_map
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.corpora.data_dir import DataDir
from pyvot.io.audio import read_audio
from pyvot.lab.measure.adaptation import marked_stop
from pyvot.lab.measure.inputs import from_table
from pyvot.models.gmm.model import GmmModel
from pyvot.neural.convolutional import ConvNet
from pyvot.phonetics.phones import STOPS, Manner, manner_of
from pyvot.phonetics.vot.examples import ABSENT, UNKNOWN, MarkedStop, make_examples
from pyvot.phonetics.vot.network import SHIPPED_MODEL, save_network
from pyvot.phonetics.vot.neural import find_events
from pyvot.phonetics.vot.training import fit, new_network
from tools.synthetic_stops import synthetic_stop

SYNTHETIC_STOPS = 8000
FIRST_STEPS, SECOND_STEPS = 2000, 2000
MUON_DECAY = 0.05
KEPT_SHARE = 0.85
MARGIN: Seconds = 0.2
SONORANTS = (Manner.VOWEL, Manner.GLIDE)

Clip = tuple[Floats, Seconds, Seconds, str, str, str]
"""Audio, the aligned phone's start and end within it, and that phone between its neighbours."""


def aligned_clips(work: Path) -> Iterator[Clip]:
    """Every stop of the training speakers, and a few phones that are none."""
    if "TIMIT" in (work / "data/corpus.json").read_text():
        raise SystemExit("TIMIT's licence keeps it out of a shipped model.")
    model, data = GmmModel(work / "exp/tri3"), DataDir(work / "data/train")
    for name, alignment in model.alignments().items():
        samples = read_audio(data.audio[name])
        phones = model.transitions.phone_times(alignment, model.phones)
        for index, (left, phone, right) in enumerate(
            zip(phones, phones[1:], phones[2:], strict=False)
        ):
            if (
                phone.duration < 0.22
                and phone.start > MARGIN
                and (phone.label in STOPS or index % 12 == 0)
            ):
                first, last = (
                    round(t * SAMPLE_RATE) for t in (phone.start - MARGIN, phone.end + MARGIN)
                )
                labels = (left.label, phone.label, right.label)
                yield samples[first:last], MARGIN, MARGIN + phone.duration, *labels


class Committee(NamedTuple):
    members: list[ConvNet]

    def logits(self, features: Floats) -> Floats:
        return np.mean([member.logits(features) for member in self.members], axis=0)


def model_labelled(network: Committee, clips: list[Clip], workers: int) -> list[MarkedStop]:
    def label(clip: Clip) -> tuple[float, tuple[float, float, float]]:
        samples, start, end, left, _, _ = clip
        events = find_events(network, samples, start, end)
        if events.burst is None or events.voicing is None:
            return 0.0, (UNKNOWN, UNKNOWN, UNKNOWN)
        # Voicing that runs on from the sound before is no onset. After a pause, leave it open.
        lead = ABSENT if manner_of(left) in (*SONORANTS, Manner.NASAL) else UNKNOWN
        return events.confidence, (
            events.burst,
            events.voicing,
            ABSENT if clip[4] in "ptk" else lead,
        )

    prevocalic = [clip for clip in clips if clip[4] in STOPS and manner_of(clip[5]) in SONORANTS]
    labels = parallel_map(label, prevocalic, workers, "labelling")
    least = max(np.quantile([confidence for confidence, _ in labels], 1 - KEPT_SHARE), 0.01)
    pairs = zip(prevocalic, labels, strict=True)
    return [
        MarkedStop(clip[0], marks) for clip, (confidence, marks) in pairs if confidence >= least
    ]


def lacking_events(clips: list[Clip]) -> Iterator[MarkedStop]:
    """What the transcript alone shows: no voicing before a pause or /s/, no release in a vowel."""
    for samples, start, end, left, phone, right in clips:
        if phone in ("p", "t", "k") and right in ("sil", "s", "sh", "f"):
            yield MarkedStop(samples, (UNKNOWN, ABSENT, ABSENT), (start, end))
        elif all(manner_of(p) in (*SONORANTS, Manner.NASAL) for p in (left, phone, right)):
            yield MarkedStop(samples, (ABSENT, UNKNOWN, ABSENT), (start, end))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("marked", type=Path)
    parser.add_argument("work", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, default=SHIPPED_MODEL)
    parser.add_argument("--nj", type=int, default=2)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    workers, clips = options.nj, [clip for work in options.work for clip in aligned_clips(work)]
    synthetic = make_examples(
        parallel_map(synthetic_stop, range(SYNTHETIC_STOPS), workers), 1, 0, workers
    )
    marked = make_examples(
        [marked_stop(s) for s in from_table(options.marked).stops], 12, 1, workers
    )
    lacking = make_examples(list(lacking_events(clips)), 1, 2, workers)

    first = [(synthetic, 28), (marked, 2), (lacking, 2)]
    teachers = [
        fit(new_network(0), first, FIRST_STEPS, 4e-3, 0, decay) for decay in (MUON_DECAY, None)
    ]
    stops = model_labelled(Committee(teachers), clips, workers)
    logging.info("%d model-labelled stops", len(stops))
    sources = [
        (make_examples(stops, 3, 3, workers), 15),
        (synthetic, 14),
        (marked, 1),
        (lacking, 2),
    ]
    network = fit(teachers[0], sources, SECOND_STEPS, 3e-3, 3, MUON_DECAY)
    save_network(network, options.out)


if __name__ == "__main__":
    main()
