"""M4A, WebM, Ogg, MP3, shorten, and files whose header has no length.

None of these can be read from the middle exactly, so each is decoded once into a temporary file.
"""

import io
import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.io.spool import Spool, spooled

if TYPE_CHECKING:
    import av

_COMPRESSED = re.compile(
    rb"ID3|\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb]|OggS|\x1aE\xdf\xa3|#!AMR|0&\xb2u"
    rb"|....ftyp(M4|mp4|iso|3g|qt|dash)|ajkg|NIST_1A.*embedded-shorten",
    re.DOTALL,
)
_PLAIN = re.compile(rb"(RIFF|RF64)....WAVE|fLaC|NIST_1A|FORM....AIF|caff", re.DOTALL)
# FFmpeg would also follow a playlist, to other files or to the network.
_FORMATS = "aac,aiff,amr,asf,caf,flac,matroska,webm,mov,mp4,m4a,mp3,nistsphere,ogg,shn,w64,wav"
_PRAAT_SKIPS_SAMPLES = 625
"""Praat drops this much from the start of every MP3, whatever delay the file declares."""


def is_compressed(header: bytes) -> bool:
    return bool(_COMPRESSED.match(header))


def looks_like_audio(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            header = file.read(16)
    except OSError:
        return False
    return is_compressed(header) or bool(_PLAIN.match(header))


def understates_length(file: io.BufferedIOBase) -> bool:
    """Whether a WAV file's samples go on past its header's length, as when recording is cut."""
    size, position, after_data = file.seek(0, os.SEEK_END), 12, False
    while position + 8 <= size:
        file.seek(position)
        name, length = struct.unpack("<4sI", file.read(8))
        if after_data:
            is_chunk = re.fullmatch(rb"[ -~]{4}", name) and position + length <= size
            is_tag = re.match(rb".?(ID3|id3|TAG|LIS|APE)", name, re.DOTALL)
            return not (is_chunk or is_tag) and size - position > 1024
        after_data = name == b"data"
        position += 8 + length + length % 2
    return False


class Decoded:
    """A recording's samples. An MP3's are on Praat's clock, unless they are `gapless`."""

    def __init__(self, path: Path, gapless: bool):
        import av

        self.samplerate = self.channels = self.frames = self.delay = 0
        """`delay` is how many samples later a sound is in Praat than in other programs."""
        self.spool = Spool()
        options = {"format_whitelist": _FORMATS, "protocol_whitelist": "", "ignore_length": "1"}
        try:
            with (
                path.open("rb") as file,
                av.open(file, "r", options=options, metadata_errors="ignore") as container,
            ):
                if not container.streams.audio:
                    raise PyvotError(
                        f"{path}: has no sound track. Check that it is the right file."
                    )
                for samples in self._blocks(container):
                    self.spool.file.write(samples.tobytes())
                    self.frames += len(samples)
                if container.format.name == "mp3" and self.frames:
                    self.delay = _praat_delay(container.streams.audio[0], file)
        except (av.FFmpegError, ValueError):
            raise PyvotError(
                f"{path}: is damaged, cut off or not audio. Copy it again, or export it as WAV or "
                "FLAC."
            ) from None
        self.spool.file.flush()
        self._shift = 0 if gapless else self.delay
        self.frames += self._shift

    def _blocks(self, container: "av.container.InputContainer") -> Iterator[Floats]:
        import av

        to_float, has_failed = av.AudioResampler("flt"), False
        stream = container.streams.audio[0]
        for packet in container.demux(stream):
            try:
                frames = stream.decode(packet)
            except av.InvalidDataError:
                has_failed = self.frames > 0  # Tags and part of a frame may lie at either end.
                continue
            for frame in frames:
                if has_failed:
                    raise ValueError("every later time would be early")
                self.samplerate, self.channels = frame.sample_rate, len(frame.layout.channels)
                for part in to_float.resample(frame):
                    yield np.asarray(part.to_ndarray(), np.float32).reshape(-1, self.channels)

    def read(self, first: int, count: int) -> Floats:
        """Samples × channels."""
        first, width = first - self._shift, 4 * self.channels
        silent = min(max(-first, 0), count)
        data = self.spool.read(max(first, 0) * width, (count - silent) * width)
        return np.frombuffer(bytes(silent * width) + data, np.float32).reshape(-1, self.channels)


def _praat_delay(stream: "av.AudioStream", file: BinaryIO) -> int:
    """Praat keeps the encoder's delay, and plays the header that declares it as a silent frame."""
    file.seek(0)
    while (tag := file.read(10)).startswith(b"ID3"):
        file.seek(sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1])), os.SEEK_CUR)
    has_header = re.search(rb"Xing|Info|VBRI", file.read(4096).lstrip(b"\0")[:50])
    declared = round((stream.start_time or 0) * (stream.time_base or 0) * stream.rate)
    frame = 1152 if stream.rate >= 32000 else 576
    return declared + frame * bool(has_header) - _PRAAT_SKIPS_SAMPLES


def decoded(path: Path, gapless: bool = False) -> Decoded:
    return spooled(("decoded", gapless), [path], lambda: Decoded(path, gapless))
