"""Rebuild the shipped English aligner: `python -m tools.train_aligner WORK...`.

Each WORK is a work folder in which stage 0 has prepared a corpus: `librispeech-small` and
`speechocean-small`. Its train and dev speakers are used, as recorded and again in a simulated
room. Never give it TIMIT, whose licence forbids commercial use.
"""

import argparse
import logging
import zlib
from pathlib import Path

import numpy as np

from pyvot.core.parallel import parallel_map
from pyvot.corpora.data_dir import DataDir
from pyvot.features.mfcc import mfcc
from pyvot.io.audio import read_audio
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.lab.align.graphs import Word
from pyvot.lab.align.model import ENGLISH, MFCC
from pyvot.lab.align.training import Transcribed, train_model
from pyvot.phonetics.vot.examples import degraded


def transcribed(work: Path, part: str, workers: int) -> list[Transcribed]:
    data = DataDir(work / "data" / part)
    lexicon = read_dictionary(work / "data/local/dict/lexicon.txt").lexicon

    def copies(speaker: str) -> list[Transcribed]:
        found = []
        for name in data.by_speaker[speaker]:
            words = [Word(w, [*lexicon[w]]) if w in lexicon else Word(w) for w in data.text[name]]
            samples = read_audio(data.audio[name])
            room = np.random.default_rng(zlib.crc32(speaker.encode()))
            noisy = 0.5 * degraded(samples / np.abs(samples).max(), room, boldness=2)
            for label, sound in ((speaker, samples), (f"{speaker} noisy", noisy)):
                found.append(Transcribed(f"{work} {label}", mfcc(sound, MFCC), words))
        return sorted(found, key=lambda one: one.speaker)

    return [one for own in parallel_map(copies, list(data.by_speaker), workers) for one in own]


def corpus_options(description: str | None, out: Path) -> argparse.Namespace:
    """With `parts`: each work folder's train and dev sets."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("work", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, default=out)
    parser.add_argument("--nj", type=int, default=2)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    if any("TIMIT" in (work / "data/corpus.json").read_text() for work in options.work):
        raise SystemExit("TIMIT's licence keeps it out of a shipped model.")
    options.parts = [(work, part) for work in options.work for part in ("train", "dev")]
    return options


def main() -> None:
    options = corpus_options(__doc__, ENGLISH)
    utterances = [one for w, part in options.parts for one in transcribed(w, part, options.nj)]
    train_model(utterances, options.nj).save(options.out)


if __name__ == "__main__":
    main()
