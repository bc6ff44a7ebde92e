"""Kaldi data dirs as a corpus: `train`, `dev` and `test` below a folder, or one with a split."""

import dataclasses
import shlex
from collections.abc import Sequence
from pathlib import Path

from pyvot.corpora.corpus import SPLITS, Corpus, Utterance
from pyvot.corpora.data_dir import DataDir
from pyvot.io.audio import AudioSource
from pyvot.io.ctm import read_ctm
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import TIMIT_48_TO_39, has_closures

MOST_PHONES = 300


def find(folder: Path) -> list[Path]:
    for parent in (folder, folder / "data"):
        if found := [parent / split for split in SPLITS if (parent / split / "wav.scp").exists()]:
            return found
    return [folder] if (folder / "wav.scp").exists() else []


def read(folders: Sequence[Path], started_in: Path, allow_commands: bool) -> Corpus:
    corpus = Corpus(
        "Kaldi data dirs", [], {}, split_note="The speakers are split as in the data dirs."
    )
    for folder in folders:
        data = DataDir(folder, allow_commands)
        times = {key: t for path in data.files("phones.ctm") for key, t in read_ctm(path).items()}
        corpus.genders |= data.genders
        for name, speaker in data.speaker_of.items():
            audio = _located(data.audio[name], [started_in, folder, *folder.parents])
            words, phone_times = tuple(data.text[name]), tuple(times.get(name, ()))
            corpus.utterances.append(Utterance(name, speaker, audio, words, phone_times))
        for speaker in data.by_speaker if folder.name in SPLITS else ():
            if corpus.split_of.setdefault(speaker, folder.name) != folder.name:
                corpus.problems.append(
                    f"{folder / 'utt2spk'}: speaker {speaker} is also in "
                    f"{corpus.split_of[speaker]}. Keep each speaker in one set."
                )
    symbols = frozenset(word for utterance in corpus.utterances for word in utterance.words)
    # As a word, 'sil' would not begin or end most utterances.
    at_edges = sum("sil" in u.words[:1] + u.words[-1:] for u in corpus.utterances)
    is_marked = at_edges > len(corpus.utterances) / 2 and len(symbols) <= MOST_PHONES
    if "sil" in symbols and (is_marked or not Alphabet(symbols).unknown):
        corpus.phones = symbols
        corpus.score_map = TIMIT_48_TO_39 if has_closures(symbols) else {}
    return corpus


def _located(source: AudioSource, bases: Sequence[Path]) -> AudioSource:
    """Kaldi's paths are relative to the recipe's folder, which is usually above the data dir."""
    if source.command:
        return dataclasses.replace(
            source, command=f"cd {shlex.quote(str(bases[0]))} && {source.command}"
        )
    path = next(
        (b / source.path for b in bases if (b / source.path).exists()), bases[0] / source.path
    )
    return dataclasses.replace(source, path=path)
