"""LibriSpeech: one or more of its subsets below a folder."""

import re
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.files import numbered_lines
from pyvot.corpora.corpus import SPLITS, Corpus, Utterance
from pyvot.io.audio import AUDIO_SUFFIXES, AudioSource
from pyvot.io.kaldi.tables import read_table

_UTTERANCE = re.compile(r"\d+-\d+-\d+")


def recognises(files: Sequence[Path]) -> bool:
    return any(path.name.lower().endswith(".trans.txt") for path in files)


def read(files: Sequence[Path]) -> Corpus:
    corpus = Corpus(
        "LibriSpeech", [], {}, split_note="The speakers are split as in LibriSpeech's subsets."
    )
    audio = {
        path.stem: path
        for path in files
        if path.suffix.lower() in AUDIO_SUFFIXES and _UTTERANCE.fullmatch(path.stem)
    }
    for path in files:
        if path.name.upper() == "SPEAKERS.TXT":
            rows = (line.split("|") for _, line in numbered_lines(path) if not line.startswith(";"))
            corpus.genders |= {r[0].strip(): r[1].strip().lower() for r in rows if len(r) > 1}
        if not path.name.lower().endswith(".trans.txt"):
            continue
        subset = path.parent.parent.parent.name.lower().split("-")[0]
        for name, text in read_table(path).items():
            speaker = name.split("-")[0]
            if name not in audio:
                corpus.problems.append(f"{path}: there is no audio for {name}. Copy it again.")
                continue
            source = AudioSource(audio.pop(name))
            corpus.utterances.append(Utterance(name, speaker, source, tuple(text.split())))
            if subset in SPLITS:
                corpus.split_of[speaker] = subset
    corpus.problems += [
        f"{path}: has no transcript. Copy its folder again." for path in audio.values()
    ]
    return corpus
