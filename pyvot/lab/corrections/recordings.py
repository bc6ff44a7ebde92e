"""Naming a recording by its sound, so that it is known again under any name."""

import hashlib
import itertools
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.audio import AudioSource, Sound, open_audio
from pyvot.phonetics.detection import best_first

_BLOCKS, _BLOCK_FRAMES = 16, 4096


def fingerprint(sound: Sound) -> str:
    """Of its length and of samples from all through it. Tags and lossless copying do not count."""
    digest = hashlib.sha256(f"{sound.samplerate} {sound.frames}".encode())
    for first in range(0, sound.frames, max(sound.frames // _BLOCKS, _BLOCK_FRAMES)):
        with suppress(PyvotError):  # The stops before the damage can still be measured.
            digest.update(sound.read(first, min(_BLOCK_FRAMES, sound.frames - first)).tobytes())
    return "r" + digest.hexdigest()[:12]


def fingerprint_of(audio: Path) -> str:
    """Empty if it cannot be read."""
    with suppress(PyvotError, OSError), open_audio(AudioSource(audio)) as sound:
        return fingerprint(sound)
    return ""


def sound_of(recording: str) -> str:
    """The fingerprint in a recording's name."""
    return recording.partition("-")[0]


def likeness(one: str, other: str) -> tuple[int, int]:
    """How many parts two paths share: at their ends, and anywhere."""
    parts = [
        unicodedata.normalize("NFC", path).replace("\\", "/").split("/")[::-1]
        for path in (one, other)
    ]
    alike = itertools.takewhile(bool, map(str.__eq__, *parts))
    return sum(alike), len({*parts[0]} & {*parts[1]})


def name_recordings(sounds: Mapping[str, str], known: Mapping[str, str]) -> dict[str, str]:
    """A distinct name for each path, from its fingerprint; `known` has the last path of each name.

    Identical copies are separate recordings, `NAME`, `NAME-2` and so on, told apart by their paths.
    """
    paths_of, names_of = dict[str, list[str]](), dict[str, list[str]]()
    for path, sound in sounds.items():
        paths_of.setdefault(sound, []).append(path)
    for name in known:
        names_of.setdefault(sound_of(name), []).append(name)
    result = dict.fromkeys(paths_of.pop("", ()), "")
    for sound, paths in paths_of.items():
        by_path = {known[name]: name for name in names_of.get(sound, ())}
        result |= {path: by_path[path] for path in paths if path in by_path}
        taken = {result.get(path) for path in paths}
        free = [name for name in names_of.get(sound, ()) if name not in taken]
        moved = [path for path in paths if path not in result]
        costs = (
            (-100.0 * alike[0] - alike[1], i, j)
            for (i, path), (j, name) in itertools.product(enumerate(moved), enumerate(free))
            for alike in [likeness(path, known[name])]
        )
        result |= {moved[i]: free[j] for i, j in best_first(costs).items()}
        numbered = (f"{sound}-{n}" if n > 1 else sound for n in itertools.count(1))
        unused = (name for name in numbered if name not in known)
        result |= {path: next(unused) for path in moved if path not in result}
    return result
