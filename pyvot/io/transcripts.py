"""Transcripts as recognisers write them: Kaldi text, trn, CTM, JSON Lines, or a table."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines
from pyvot.io.ctm import read_ctm
from pyvot.io.tables import read_rows

Lines = Sequence[tuple[int, str]]

_ID_KEYS = (
    *("audio_filepath", "id", "utt", "utt_id", "uttid", "utterance", "utterance_id", "key"),
    *("path", "file", "audio", "wav"),
)
_REFERENCE_KEYS = ("text", "reference", "ref", "transcript", "transcription", "sentence")
_HYPOTHESIS_KEYS = ("pred_text", "hypothesis", "hyp", "prediction")
_SPEAKER_KEYS = ("speaker", "speaker_id", "spk", "client_id")
_TRN = re.compile(r"(.*?)\(\s*([^()\s]+)(?: -?\d+)?\s*\)")
"""Sphinx puts a score after the id."""
_CTM = re.compile(r"\S+\s+\S+\s+(\d*[.,]?\d+(?:e-?\d+)?\s+){2}\S+(\s+\S+){0,3}", re.IGNORECASE)
_COMMENTS = (";;", "# ", "// ", "```")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
"""Left by output that was copied from a terminal."""
_FORMATS = "Kaldi text ('id words'), trn ('words (id)'), CTM and JSON Lines"


@dataclass(frozen=True)
class TranscriptFile:
    tokens: dict[str, list[str]]
    """By utterance."""
    speakers: dict[str, str] = field(default_factory=dict)
    """Of the utterances for which the file names one."""


class _Entry(NamedTuple):
    where: str
    name: str
    text: str
    speaker: str = ""


def read_transcripts(path: Path, is_reference: bool = True) -> TranscriptFile:
    """Read a file in any of the formats, which is told from its content.

    A NeMo manifest may hold both sides: a reference is its `text`, and a hypothesis its
    `pred_text`.
    """
    lines = [(number, _COLOUR.sub("", line)) for number, line in numbered_lines(path)]
    lines = [(number, line) for number, line in lines if line and not line.startswith(_COMMENTS)]
    if not lines:
        raise PyvotError(f"{path}: has no transcripts. It can be {_FORMATS}.")
    if re.match(r'[\[\s]*({\s*("|$)|$)', lines[0][1]):
        return _collected(_json_entries(path, lines, is_reference))
    if _is_ctm(path, lines):
        return _from_ctm(path, lines)
    if _is_trn(path, lines):
        return _collected(_trn_entries(path, lines))
    if header := _header(lines):
        return _collected(_table_entries(path, header, is_reference))
    return _collected(_kaldi_entries(path, lines))


def read_speakers(path: Path) -> dict[str, str]:
    """Kaldi's `utt2spk`, also with commas or semicolons between its two columns."""
    speakers: dict[str, str] = {}
    for number, line in numbered_lines(path):
        if line.startswith("# ") or not (fields := re.findall(r'[^\s,;"]+', line)):
            continue
        if len(fields) != 2 or speakers.setdefault(fields[0], fields[1]) != fields[1]:
            raise PyvotError(
                f"{path}:{number}: is '{line[:60]}'. The file needs one line 'utterance speaker' "
                "for each utterance."
            )
    return speakers


def speaker_in_id(name: str) -> str:
    """By sclite's rule: the id up to its first hyphen, or else its first underscore."""
    return name.split("-" if "-" in name else "_")[0] or name


def _collected(entries: Iterable[_Entry]) -> TranscriptFile:
    found = TranscriptFile({})
    for where, name, text, speaker in entries:
        if found.tokens.setdefault(name, tokens := text.split()) != tokens:
            raise PyvotError(
                f"{where}: utterance '{name[:60]}' is there twice, with different words. Every "
                f"utterance needs an id of its own. The formats are {_FORMATS}."
            )
        if speaker:
            found.speakers[name] = speaker
    return found


def _kaldi_entries(path: Path, lines: Lines) -> Iterator[_Entry]:
    rows = [(number, *line.split(maxsplit=1), "")[:3] for number, line in lines]
    if 2 * sum(bool(re.search(r'[,;|]|^"', str(row[1]))) for row in rows) > len(rows):
        raise PyvotError(
            f"{path}:{lines[0][0]}: seems to be a table without a header. Add a first line that "
            "names its columns 'id' and 'text', or put only a space after each id."
        )
    return (_Entry(f"{path}:{number}", str(name), str(text)) for number, name, text in rows)


def _is_trn(path: Path, lines: Lines) -> bool:
    """Kaldi text can end in '(laughs)', but not in something new on most lines."""
    ids = {match[2] for _, line in lines if line[-1] == ")" and (match := _TRN.fullmatch(line))}
    return 2 * len(ids) > len(lines) or (bool(ids) and path.suffix.lower() == ".trn")


def _trn_entries(path: Path, lines: Lines) -> Iterator[_Entry]:
    for number, line in lines:
        if not (match := _TRN.fullmatch(line)):
            raise PyvotError(
                f"{path}:{number}: has no utterance id. In a trn file, every line ends with its "
                f"id in round brackets. This one ends '{line[-40:]}'."
            )
        if re.search(r"{.* / .*}", text := match[1]):
            raise PyvotError(
                f"{path}:{number}: has alternatives in braces, which pyvot does not score. "
                "Keep one of them."
            )
        text = " ".join(map(_unescaped, text.split())) if "%" in text else text
        speaker = _unescaped(speaker_in_id(match[2]))
        yield _Entry(f"{path}:{number}", _unescaped(match[2]), text, speaker)


def _unescaped(token: str) -> str:
    """The recipe's own trn files have `%27` for an apostrophe. NIST's `%HESITATION` stays."""
    try:
        return unquote(token, errors="strict")
    except UnicodeDecodeError:
        return token


def _is_ctm(path: Path, lines: Lines) -> bool:
    """Kaldi text of numbers has the same shape, but no decimals and no id twice."""
    matches = [line.split() for _, line in lines if _CTM.fullmatch(line)]
    has_times = any(not (fields[2] + fields[3]).isdecimal() for fields in matches)
    return path.suffix.lower() == ".ctm" or (2 * len(matches) > len(lines) and has_times)


def _from_ctm(path: Path, lines: Lines) -> TranscriptFile:
    segments = read_ctm(path)
    channels = Counter(name for name, *_ in {tuple(line.split()[:2]) for _, line in lines})
    if shared := sorted(name for name in segments if channels[name] > 1):
        raise PyvotError(
            f"{path}: has more than one channel of '{shared[0]}'. Give each channel an id of its "
            "own in the first column, as in the reference."
        )
    return TranscriptFile(
        {name: [s.label for s in own if s.label != "<eps>"] for name, own in segments.items()}
    )


def _json_entries(path: Path, lines: Lines, is_reference: bool) -> Iterator[_Entry]:
    records = _json_array(path, lines) or [
        (f"{path}:{number}", _json_object(path, number, line.removesuffix(",")))
        for number, line in lines
    ]
    keys = {key for _, record in records for key in record}
    name_key, text_key, speaker_key = _columns(path, keys, is_reference)
    for where, record in records:
        name, text = record.get(name_key), record.get(text_key)
        if text is None and not is_reference:
            continue  # It is then named as missing. Its `text` would be the right answer.
        if not isinstance(name, str | int) or not isinstance(text, str):
            raise PyvotError(f"{where}: needs '{name_key}' and '{text_key}', both as text.")
        offset = record.get("offset") if name_key == "audio_filepath" else None
        name = f"{name}@{offset:.3f}" if offset and isinstance(offset, int | float) else str(name)
        speaker = record.get(speaker_key)
        yield _Entry(where, name, text, "" if speaker is None else str(speaker))


def _json_array(path: Path, lines: Lines) -> list[tuple[str, dict[str, Any]]]:
    if lines[0][1].startswith("["):
        with suppress(ValueError, RecursionError):
            records = json.loads("\n".join(line for _, line in lines))
            if all(isinstance(record, dict) for record in records):
                return [(f"{path}, record {n}", record) for n, record in enumerate(records, 1)]
    return []


def _json_object(path: Path, number: int, line: str) -> dict[str, Any]:
    try:
        if isinstance(record := json.loads(line), dict):
            return record
    except (ValueError, RecursionError):
        pass
    raise PyvotError(
        f"{path}:{number}: is not a whole JSON object. JSON Lines has one object on each line. "
        "If the file is cut off, write it again."
    )


def _header(lines: Lines) -> set[str]:
    """The names of the columns, if one of the first lines has only that job."""
    for _, line in lines[:30]:
        names = {name.strip('" ').lower() for name in re.split("[\t,;|]", line)}
        if names & set(_ID_KEYS) and names & {*_REFERENCE_KEYS, *_HYPOTHESIS_KEYS}:
            return names
    return set()


def _table_entries(path: Path, header: set[str], is_reference: bool) -> Iterator[_Entry]:
    name, text, speaker = _columns(path, header, is_reference)
    for row in read_rows(path, [name, text], [speaker]):
        yield _Entry(row.where, row[name], row[text], row[speaker])


def _columns(path: Path, keys: set[str], is_reference: bool) -> tuple[str, str, str]:
    """Those of the id, the text and the speaker."""

    def first(candidates: Iterable[str]) -> str:
        return next((key for key in candidates if key in keys), "")

    appended = sorted(key for key in keys if key.startswith("pred_text_"))  # By NeMo's append_pred.
    if not is_reference and len(appended) > 1 and not first(_HYPOTHESIS_KEYS):
        raise PyvotError(
            f"{path}: has the hypotheses of several systems ({', '.join(appended)}). "
            "Give each system a file of its own, with 'pred_text'."
        )
    name = first(_ID_KEYS)
    text = first([*_HYPOTHESIS_KEYS, *appended] * (not is_reference) + [*_REFERENCE_KEYS])
    if not (name and text):
        wanted = "text" if is_reference else "pred_text"
        raise PyvotError(
            f"{path}: needs the fields 'audio_filepath' (or 'id') and '{wanted}'. "
            f"It has {', '.join(sorted(keys)) or 'none'}."
        )
    return name, text, first(_SPEAKER_KEYS)
