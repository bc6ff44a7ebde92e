"""A Kaldi data dir. Each file is read when it is first needed."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file
from pyvot.io.audio import AudioSource
from pyvot.io.kaldi.archives import MatrixLocation, read_scp
from pyvot.io.kaldi.tables import read_table
from pyvot.io.kaldi.wav_scp import parse_entry, with_channel
from pyvot.phonetics.phones import TIMIT_48_TO_39, TIMIT_61, has_closures
from pyvot.phonetics.pieces import BOUNDARY

Value = TypeVar("Value")

_NOISE = re.compile(r"<.+>|\[.+\]|!SIL", re.IGNORECASE)
_MAKE_FEATURES = "Compute features first, with steps_ext/make_mfcc.sh."


class DataDir:
    def __init__(self, path: Path, allow_commands: bool = False, words_file: Path | None = None):
        """`words_file` is the vocabulary of the hypotheses that will be scored against it."""
        require_file(path / "utt2spk", f"Is {path} a Kaldi data dir?")
        self.path = path
        self.allow_commands = allow_commands
        self._words_file = words_file

    @cached_property
    def speaker_of(self) -> dict[str, str]:
        table = read_table(self.path / "utt2spk")
        if not table or not all(len(speaker.split()) == 1 for speaker in table.values()):
            raise PyvotError(f"{self.path / 'utt2spk'}: needs lines of 'utterance speaker'.")
        return table

    @cached_property
    def by_speaker(self) -> dict[str, list[str]]:
        grouped: dict[str, list[str]] = {}
        for utterance in sorted(self.speaker_of):
            grouped.setdefault(self.speaker_of[utterance], []).append(utterance)
        return grouped

    @property
    def utterances(self) -> list[str]:
        """In order, with each speaker's together."""
        return [utterance for utterances in self.by_speaker.values() for utterance in utterances]

    def split(self, parts: int) -> list[list[str]]:
        """Speakers in at most this many runs of about equal numbers of utterances."""
        runs: dict[int, list[str]] = {}
        before = 0
        for speaker, utterances in self.by_speaker.items():
            middle = (before + len(utterances) / 2) / len(self.speaker_of)
            runs.setdefault(int(middle * parts), []).append(speaker)
            before += len(utterances)
        return list(runs.values())

    @cached_property
    def genders(self) -> dict[str, str]:
        path = self.path / "spk2gender"
        return read_table(path) if path.exists() else {}

    @cached_property
    def text(self) -> dict[str, list[str]]:
        return self.token_table("text")

    @cached_property
    def score_map(self) -> dict[str, str]:
        """Symbols that are scored as others, or as nothing."""
        if given := self.files("score_map"):
            return read_table(given[0])
        return TIMIT_48_TO_39 if self.is_folded else {}

    @cached_property
    def is_folded(self) -> bool:
        """Whether its references are TIMIT's 48 training phones, which are scored as 39."""
        symbols = {s for line in self.token_table(self._reference_file.name).values() for s in line}
        is_timit = has_closures(symbols) and symbols <= TIMIT_61 | {"cl", "vcl", "sil"}
        return is_timit and not self.files("score_map")

    @cached_property
    def joins_pieces(self) -> bool:
        """Whether hypotheses are letters or word pieces, which are scored as the words spelt."""
        return bool(self._words_file and BOUNDARY in read_table(self._words_file))

    def scored(self, symbols: Iterable[str]) -> list[str]:
        mapped = (self.score_map.get(s, "" if _NOISE.fullmatch(s) else s) for s in symbols)
        return [symbol for symbol in mapped if symbol]

    @cached_property
    def references(self) -> dict[str, list[str]]:
        """What hypotheses are scored against."""
        table = self.token_table(self.reference_files[0].name)
        return {utterance: self.scored(symbols) for utterance, symbols in table.items()}

    def reference(self, utterance: str) -> list[str]:
        return self._complete(self.references, "utt2spk", [utterance])[utterance]

    @property
    def reference_files(self) -> list[Path]:
        return [self._reference_file, *self.files("score_map")]

    @cached_property
    def _reference_file(self) -> Path:
        """Of `phone_text` and `text`, the one that is in the hypotheses' own symbols."""
        files = self.files("phone_text", "text") or [self.path / "text"]
        if not self._words_file:
            return files[0]
        if self.joins_pieces:
            return self.path / "text"
        vocabulary, shares = set(read_table(self._words_file)), {}
        for path in files:
            tokens = [token for line in read_table(path).values() for token in line.split()]
            shares[path] = sum(token in vocabulary for token in tokens) / max(len(tokens), 1)
        if shares[best := max(files, key=shares.__getitem__)] < 0.5:
            raise PyvotError(
                f"{best}: only {shares[best]:.0%} of its symbols are in {self._words_file}, so "
                "the two cannot be compared. A graph of words needs words in text, and a graph "
                "of phones needs phones in phone_text."
            )
        return best

    def token_table(self, name: str) -> dict[str, list[str]]:
        table = self._complete(read_table(self.path / name), name, self.speaker_of)
        return {utterance: line.split() for utterance, line in table.items()}

    @cached_property
    def audio(self) -> dict[str, AudioSource]:
        scp = self.path / "wav.scp"
        recordings = {
            key: parse_entry(entry, f"{scp} ({key})", self.allow_commands)
            for key, entry in read_table(scp).items()
        }
        if not (self.path / "segments").exists():
            return self._complete(recordings, "wav.scp", self.speaker_of)
        sources = {}
        for utterance, fields in self.token_table("segments").items():
            try:
                recording, start, end = fields[0], float(fields[1]), float(fields[2])
                if not (0 <= start < end < 1e7 or (end == -1 and 0 <= start < 1e7)):
                    raise ValueError
                whole = self._complete(recordings, "wav.scp", [recording])[recording]
                if fields[3:]:
                    (channel,) = fields[3:]
                    whole = with_channel(whole, int(channel) + 1)
            except (ValueError, IndexError):
                raise PyvotError(
                    f"{self.path / 'segments'}: the line for {utterance} must be 'utterance "
                    "recording start end', in seconds, with the end after the start. A channel "
                    "may follow, counted from 0."
                ) from None
            sources[utterance] = dataclasses.replace(
                whole, start=start, end=None if end < 0 else end
            )
        return sources

    @cached_property
    def feature_index(self) -> dict[str, MatrixLocation]:
        """Utterances too short for one frame are missing here."""
        return read_scp(require_file(self.path / "feats.scp", _MAKE_FEATURES))

    @cached_property
    def _cmvn_index(self) -> dict[str, MatrixLocation]:
        return read_scp(require_file(self.path / "cmvn.scp", _MAKE_FEATURES))

    def cmvn(self, speaker: str) -> Floats:
        return self.cmvn_location(speaker).load()

    def cmvn_location(self, speaker: str) -> MatrixLocation:
        return self._complete(self._cmvn_index, "cmvn.scp", [speaker])[speaker]

    @property
    def feature_files(self) -> list[Path]:
        """Features that are normalised already, as an nnet1 network's are, have no `cmvn.scp`."""
        locations = [*self.feature_index.values()]
        locations += self._cmvn_index.values() if self.files("cmvn.scp") else ()
        return [
            *self.files("utt2spk", "feats.scp", "cmvn.scp"),
            *sorted({m.path for m in locations}),
        ]

    @property
    def audio_files(self) -> list[Path]:
        recordings = {source.path for source in self.audio.values() if not source.command}
        return [*self.files("utt2spk", "wav.scp", "segments"), *sorted(recordings)]

    def files(self, *names: str) -> list[Path]:
        return [self.path / name for name in names if (self.path / name).exists()]

    def _complete(
        self, table: Mapping[str, Value], name: str, keys: Iterable[str]
    ) -> dict[str, Value]:
        if missing := [key for key in keys if key not in table]:
            raise PyvotError(
                f"{self.path / name}: has no line for {', '.join(missing[:5])}"
                + (f" and {len(missing) - 5} more" if len(missing) > 5 else "")
                + ". Add them, or run Kaldi's utils/fix_data_dir.sh."
            )
        return {key: table[key] for key in keys}
