"""Audio files of any rate, depth and channel count, read as mono at the rate asked for."""

import io
import logging
import os
import re
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import require_file, visible_files
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.containers import (
    Decoded,
    decoded,
    is_compressed,
    looks_like_audio,
    understates_length,
)
from pyvot.io.spool import Spool, SpoolReader, spooled

log = logging.getLogger(__name__)

_LOSSLESS = (".wav", ".flac", ".sph", ".nist", ".aif", ".aiff", ".aifc", ".w64", ".caf", ".shn")
_LOSSY = (".m4a", ".aac", ".mp4", ".opus", ".ogg", ".oga", ".webm", ".weba", ".mp3", ".wma", ".amr")
AUDIO_SUFFIXES = (*_LOSSLESS, *_LOSSY)
MAX_SAMPLES_AT_ONCE = 2**28
"""Over four hours at 16 kHz, and 100 minutes at 44.1 kHz."""
SUPPORTED_RATES = range(4000, 384001)
MAX_OVERSHOOT: Seconds = 0.5
"""As in Kaldi, a segment that ends this far past its recording is trimmed."""

# A recorder that streams a WAV file cannot know its length, and writes one of these.
_STREAMED_LENGTH = 0x7FFF0000
_UNKNOWN_FRAMES = 2**40
_BLOCK_SAMPLES = 2**20
_HEADER_BYTES = 1024
_SHORTENED_MU_LAW = re.compile(rb"NIST_1A.*law,embedded-shorten", re.DOTALL)
"""The one kind of shorten that FFmpeg does not decode."""
_INVERTED_BELOW = -0.5
"""The correlation of two channels that are one sound, wired in opposite senses."""


@dataclass(frozen=True)
class AudioSource:
    """Where some audio is: a file, or a stretch or channel of one.

    Example:
        The second channel, from 1.5 to 4 seconds:

        >>> AudioSource(Path("talk.wav"), start=1.5, end=4.0, channel=2)
    """

    path: Path
    start: Seconds = 0.0
    end: Seconds | None = None
    channel: int | None = None
    """From 1. Without it the channels are averaged, unless `takes_first`."""
    speed: float = 1.0
    """Played this much faster, as by `sox speed`. Times are those after the change."""
    command: str | None = None
    """A shell command that prints the audio, for a user who has allowed commands."""
    via_rate: int | None = None
    """The lowest rate that a pipe takes it through, which loses the frequencies above."""
    gapless: bool = field(default=False, repr=False)
    """An MP3's times are then those of the programs that Kaldi's users pipe it through."""
    takes_first: bool = field(default=False, repr=False)
    """Of several channels, as Kaldi's programs do, where none is chosen."""


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int
    duration: Seconds
    channels: int
    praat_delay: Seconds = 0.0
    """How much later an MP3's sound is in Praat, and here, than in other programs."""


def find_audio(paths: Sequence[Path], problems: list[str]) -> list[Path]:
    """The files named, and the audio below the folders named, each once.

    The missing join `problems`.
    """
    found = []
    for path in paths:
        if path.is_dir():
            below = dict.fromkeys(filter(_is_audio, visible_files(path)))
            # Converted copies of TIMIT keep SA1.WAV.wav beside SA1.WAV.
            found += [f for f in below if not f.suffix or f.with_name(f.stem) not in below]
            problems += [] if below else [f"{path}: has no audio files below it. Check the path."]
        elif path.exists():
            found.append(path)
        else:
            fix = "Check the path, and put it in quotation marks if it has spaces."
            problems.append(f"{path}: no such file or folder. {fix}")
    first_names: dict[tuple[Path, str], Path] = {}
    for path in found:
        first_names.setdefault((path.parent.resolve(), path.name), path)
    return list(first_names.values())


def _is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_SUFFIXES or (path.is_file() and looks_like_audio(path))


def fidelity_rank(path: Path) -> int:
    """Lowest for the best copy of a recording."""
    return (*AUDIO_SUFFIXES, path.suffix.lower()).index(path.suffix.lower())


def audio_info(source: AudioSource) -> AudioInfo:
    """Describe the whole recording, having checked that it is neither empty nor cut off."""
    with open_audio(source) as sound:
        if not len(sound.read(sound.frames - 1, 1)):
            raise _cut_off(source.path)
        rate = sound.samplerate
        return AudioInfo(
            rate, sound.frames / rate / source.speed, sound.channels, sound.delay / rate
        )


def read_audio(source: AudioSource, sample_rate: int = SAMPLE_RATE) -> Floats:
    """Read a recording, or a stretch or channel of one.

    Args:
        source: Where the audio is.
        sample_rate: The rate to convert it to, in Hz.

    Returns:
        Mono samples between -1 and 1, in one dimension.

    Example:
        >>> samples = read_audio(AudioSource(Path("talk.wav")))
    """
    return read_with_rate(source, sample_rate)[0]


def read_with_rate(source: AudioSource, sample_rate: int) -> tuple[Floats, int]:
    """The samples, and the lowest rate that they have been at."""
    with open_audio(source) as sound:
        return read_stretch(sound, source, sample_rate)


def read_stretch(sound: "Sound", source: AudioSource, sample_rate: int) -> tuple[Floats, int]:
    """As `read_with_rate`, from a recording that is open."""
    _check_channel(source, sound)
    rate, lowest = sound.samplerate * source.speed, sound.samplerate
    first = min(round(source.start * rate), sound.frames)
    last = sound.frames if source.end is None else min(round(source.end * rate), sound.frames)
    if last - first > MAX_SAMPLES_AT_ONCE:
        raise PyvotError(
            f"{source.path}: is over the limit of {MAX_SAMPLES_AT_ONCE / rate / 60:.0f} "
            "minutes that this command reads at once. Split it."
        )
    mono = source.channel or (1 if sound.channels == 1 or source.takes_first else None)
    if mono and not source.channel and sound.channels > 1:
        _warn_of_first_channel("wav.scp" if source.command else source.path.parent)
    # Block by block, so that a corrupt length cannot ask for more memory than there is data.
    blocks = [np.zeros(0, np.float32)]
    for position in range(first, last, _BLOCK_SAMPLES):
        wanted = min(_BLOCK_SAMPLES, last - position)
        block = sound.read(position, wanted)
        if len(block) < wanted:
            raise _cut_off(source.path)
        blocks.append(block[:, mono - 1] if mono else _mixed(block))
    samples = np.concatenate(blocks)
    if not np.isfinite(samples).all():
        raise PyvotError(f"{source.path}: has samples that are not numbers. Export it again.")
    if source.via_rate and source.via_rate < min(lowest, sample_rate):
        samples, rate = soxr.resample(samples, rate, source.via_rate), source.via_rate
        lowest = source.via_rate
    return samples if rate == sample_rate else soxr.resample(samples, rate, sample_rate), lowest


@cache
def _warn_of_first_channel(folder: Path | str) -> None:
    log.warning(
        "%s: has recordings with several channels. As in Kaldi, only the first is used. To choose "
        "another, write 'sox FILE -t wav - remix 2 |' in wav.scp.",
        folder,
    )


def _mixed(block: Floats) -> Floats:
    """The channels' average, with any that would cancel the loudest turned over."""
    with np.errstate(all="ignore"):
        products = block.T @ block
        powers = products.diagonal()
        limits = _INVERTED_BELOW * np.sqrt(powers.max() * powers)
    inverted = products[powers.argmax()] < limits
    return (np.where(inverted, -block, block) if inverted.any() else block).mean(axis=1)


def is_readable(path: Path) -> bool:
    """False only for a file that is there, in a format that pyvot does not decode."""
    if path.suffix.lower() in {*AUDIO_SUFFIXES} - {".sph", ".nist"} or not path.is_file():
        return True
    with path.open("rb") as file:
        if (header := file.read(_HEADER_BYTES)).startswith(b"NIST_1A"):
            return not _SHORTENED_MU_LAW.match(header)
    if is_compressed(header) or path.suffix.lower() in AUDIO_SUFFIXES:
        return True
    try:
        return bool(soundfile.info(_openable(path)))
    except soundfile.LibsndfileError:
        return False


def _openable(path: Path) -> Path | bytes:
    """A name that is not UTF-8 reaches libsndfile only as bytes."""
    return path if os.name == "nt" else os.fsencode(path)


class _Seekable:
    """A file that libsndfile reads in place."""

    delay = 0

    def __init__(self, path: Path, file: soundfile.SoundFile):
        self._path, self._file = path, file
        self.samplerate, self.channels, self.frames = file.samplerate, file.channels, file.frames

    def read(self, first: int, count: int) -> Floats:
        try:
            self._file.seek(first)
            return self._file.read(count, dtype="float32", always_2d=True)
        except soundfile.LibsndfileError:
            raise PyvotError(f"{self._path}: is damaged or cut off. Copy it again.") from None


Sound = _Seekable | Decoded


@contextmanager
def open_audio(source: AudioSource) -> Iterator[Sound]:
    """The form is told from the content, whatever the suffix."""
    path = source.path
    with ExitStack() as stack:
        stream = stack.enter_context(
            _output_of(source.command) if source.command else require_file(path).open("rb")
        )
        header = stream.read(_HEADER_BYTES)
        _refuse_known_impostors(path, header)
        sound: Sound | None = None
        is_unfinished = header.startswith(b"RIFF") and understates_length(stream)
        if source.command or not (is_compressed(header) or is_unfinished):
            stream.seek(0)
            with suppress(soundfile.LibsndfileError):
                file = stack.enter_context(
                    soundfile.SoundFile(stream if source.command else _openable(path))
                )
                _check_wav_length(path, file)
                sound = _Seekable(path, file) if file.frames < _UNKNOWN_FRAMES else None
        if not sound and source.command:
            raise PyvotError(f"{path}: is not audio. Make the command print a WAV file.")
        sound = sound or decoded(path, source.gapless)
        _check(source, sound, header)
        yield sound


class _Printed:
    """What a command prints."""

    def __init__(self, command: str):
        self.spool = Spool()
        result = subprocess.run(
            command,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=self.spool.file,
            stderr=subprocess.PIPE,
        )
        if result.returncode:
            detail = result.stderr.decode(errors="replace").strip()[-300:]
            raise PyvotError(f"The wav.scp command '{command}' failed: {detail}")


def _output_of(command: str) -> io.BufferedReader:
    """The command is run once for all the segments of its recording."""
    try:
        words = shlex.split(command)
    except ValueError:
        words = []
    files = map(Path, filter(os.path.isfile, words))
    printed = spooled((Path.cwd(), command), files, lambda: _Printed(command))
    return io.BufferedReader(SpoolReader(printed.spool))


def _refuse_known_impostors(path: Path, header: bytes) -> None:
    if not header:
        raise PyvotError(f"{path}: is empty. Copy it again from the source.")
    if header.startswith(b"ooBinaryFile") or b"ooTextFile" in header[:80].replace(b"\0", b""):
        raise PyvotError(
            f"{path}: is a Praat object (such as a Sound saved as a text or binary file), not an "
            "audio file. Open it in Praat and choose Save > Save as WAV file."
        )
    if _SHORTENED_MU_LAW.match(header):
        raise PyvotError(
            f"{path}: is shorten-compressed µ-law SPHERE, which only sph2pipe reads. Convert it "
            "with 'sph2pipe -f wav -p IN OUT.wav'. In wav.scp, write 'sph2pipe -f wav -p FILE |' "
            "and pass --allow-commands."
        )


def _check_wav_length(path: Path, sound: soundfile.SoundFile) -> None:
    # libsndfile reads a truncated file without complaint.
    short_wav = re.search(r"^data : (\d+) \(should be (\d+)\)", sound.extra_info, re.MULTILINE)
    if short_wav and int(short_wav[2]) < int(short_wav[1]) < _STREAMED_LENGTH:
        raise _cut_off(path)


def _check(source: AudioSource, sound: Sound, header: bytes) -> None:
    path = source.path
    promised = re.match(rb"NIST_1A.*?sample_count -i (\d+)", header, re.DOTALL)
    if promised and sound.frames < int(promised[1]):
        raise _cut_off(path)
    if sound.frames <= 0:
        raise PyvotError(f"{path}: is empty: it has a header but no samples. Export it again.")
    if sound.samplerate not in SUPPORTED_RATES:
        raise PyvotError(
            f"{path}: has a sample rate of {sound.samplerate} Hz, outside 4 to 384 kHz. "
            "Its header may be damaged; export it again."
        )
    _check_channel(source, sound)


def _check_channel(source: AudioSource, sound: Sound) -> None:
    if source.channel and not 1 <= source.channel <= sound.channels:
        raise PyvotError(
            f"{source.path}: has no channel {source.channel}. "
            f"Choose one from 1 to {sound.channels}."
        )


def _cut_off(path: Path) -> PyvotError:
    return PyvotError(f"{path}: is cut off: it is shorter than its header says. Copy it again.")
