"""Entries of `wav.scp`. The usual pipes are understood, so their programs are not needed."""

import dataclasses
import re
import shlex
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.audio import SUPPORTED_RATES, AudioSource, audio_info, is_readable

_SOX_OPTIONS = {
    "--type": "-t",
    "--rate": "-r",
    "--bits": "-b",
    "--channels": "-c",
    "--encoding": "-e",
}
_LOSSLESS = {"-t": ("wav", "flac", "sph"), "-b": ("16", "24", "32"), "-c": ("1",)}
_LOSSLESS |= {"-e": ("signed", "signed-integer", "float", "floating-point")}
_FLAC_FLAGS = re.compile(r"-[cdsfF]+|--(decode|stdout|silent|totally-silent)")


def parse_entry(entry: str, where: str, allow_commands: bool = False) -> AudioSource:
    """As in Kaldi, an entry that leaves several channels stands for the first."""
    if not entry.endswith("|"):
        if re.search(r":\d+$", entry) and not Path(entry).exists():
            raise PyvotError(
                f"{where}: '{entry[:80]}' is an offset into an archive, which is not read. Write "
                "the recordings out with Kaldi's wav-copy."
            )
        return _gapless(AudioSource(Path(entry), takes_first=True))
    command = entry[:-1].strip()
    try:
        return _parse_pipeline(command)
    except (ValueError, IndexError):
        if allow_commands:
            return AudioSource(Path(f"output of '{command}'"), command=command, takes_first=True)
    raise PyvotError(
        f"{where}: '{command[:80]}' is a command that pyvot does not know, and it is not run "
        "unless you say so. If you trust the file, pass --allow-commands."
    )


def format_entry(source: AudioSource) -> str:
    """An entry that both Kaldi and `parse_entry` read as this source."""
    if source.command:
        chosen = (
            f" | sox -t wav - -t wav - remix {source.channel}" if (source.channel or 1) > 1 else ""
        )
        return f"{source.command}{chosen} |"
    with source.path.open("rb") as file:
        magic = file.read(4)
    path = shlex.quote(str(source.path))
    effects = [f"remix {source.channel}"] if source.channel else []
    if not (source.channel or source.takes_first) and audio_info(source).channels > 1:
        effects.append("remix -")
    effects += [f"rate {source.via_rate}"] if source.via_rate else []
    effects += [f"speed {source.speed:g}"] if source.speed != 1 else []
    if effects or magic not in (b"RIFF", b"NIST", b"fLaC"):
        return " ".join([f"sox {path} -t wav -", *effects, "|"])
    if magic == b"RIFF":
        return str(source.path)
    return f"sph2pipe -f wav {path} |" if magic == b"NIST" else f"flac -c -d -s {path} |"


def _parse_pipeline(command: str) -> AudioSource:
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    stages: list[list[str]] = [[]]
    for word in lexer:
        if word == "|":
            stages.append([])
        elif re.fullmatch(r"[();<>|&]+", word):
            raise ValueError
        else:
            stages[-1].append(word)
    source = AudioSource(Path("-"), takes_first=True)
    for position, (program, *arguments) in enumerate(stages):
        name, source = _parse_stage(Path(program).name, arguments, source)
        if (name == "-") != (position > 0):
            raise ValueError
        if position == 0:
            source = dataclasses.replace(source, path=Path(name))
    if re.search("[$`]", str(source.path)) and not source.path.exists():
        raise ValueError  # Only a shell can tell which file is meant.
    if not is_readable(source.path):
        raise ValueError
    return _gapless(source)


def _gapless(source: AudioSource) -> AudioSource:
    """A data dir's segments were not timed in Praat."""
    return dataclasses.replace(source, gapless=source.path.suffix.lower() == ".mp3")


def _parse_stage(program: str, words: list[str], source: AudioSource) -> tuple[str, AudioSource]:
    """The file that a program reads, and the source with that program's changes."""
    if program == "sox":
        return _parse_sox(words, source)
    if program == "sph2pipe":
        while words[0].startswith("-"):
            flag = words.pop(0)
            if flag == "-c":
                source = with_channel(source, int(words.pop(0)))
            elif flag != "-p" and (flag, words.pop(0)) not in (("-f", "wav"), ("-f", "rif")):
                raise ValueError
    elif program == "flac":
        words = [word for word in words if not _FLAC_FLAGS.fullmatch(word)]
    elif program != "cat":
        raise ValueError
    (name,) = words
    return name, source


def _parse_sox(words: list[str], source: AudioSource) -> tuple[str, AudioSource]:
    files: list[str] = []
    ends_as_mono = False
    while len(files) < 2:
        word = words.pop(0)
        if joined := re.fullmatch(r"(-[rbcte]|--\w+(?==))=?(.+)", word):
            word, words = joined[1], [joined[2], *words]
        word = _SOX_OPTIONS.get(word, word)
        if word in _SOX_OPTIONS.values():
            value = words.pop(0)
            ends_as_mono |= word == "-c"
            if word == "-r" and files:
                source = _via_rate(source, value)
            # Before the input, any but its type overrides its header, which changes the audio.
            elif value not in _LOSSLESS.get(word, ()) if files else word != "-t" or value == "raw":
                raise ValueError
        elif word == "-" or not word.startswith("-"):
            files.append(word)
        elif not re.fullmatch(r"-[qRDG]|-V\d?", word):
            raise ValueError
    if files[1] != "-":
        raise ValueError
    for effect, value in zip(words[::2], words[1::2], strict=True):
        if effect == "remix":
            source = with_channel(source, None if value == "-" else int(value))
        elif effect == "speed" and 0.1 < float(value) < 10:
            source = dataclasses.replace(source, speed=source.speed * float(value))
        elif effect == "rate":
            source = _via_rate(source, value)
        elif (effect, value) == ("channels", "1"):
            source = with_channel(source, None)
        else:
            raise ValueError
    return files[0], with_channel(source, None) if ends_as_mono else source


def with_channel(source: AudioSource, channel: int | None) -> AudioSource:
    """One channel of what an entry gives so far, from 1, or else the channels' average.

    Raises `ValueError` if the entry is mono already, and so has no such channel.
    """
    if source.takes_first and (channel is None or channel > 0):
        return dataclasses.replace(source, channel=channel, takes_first=False)
    if channel not in (None, 1):
        raise ValueError
    return source


def _via_rate(source: AudioSource, text: str) -> AudioSource:
    rate = round(float(text[:-1]) * 1000 if text.endswith("k") else float(text))
    if rate not in SUPPORTED_RATES:
        raise ValueError
    return dataclasses.replace(source, via_rate=min(rate, source.via_rate or rate))
