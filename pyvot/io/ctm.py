"""CTM and `.phn` files, which hold labelled stretches of time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pyvot.core.conf import parse_number
from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines, write_lines
from pyvot.core.time import Segment


def read_ctm(path: Path) -> dict[str, list[Segment]]:
    """Segments by utterance, from lines of `utterance channel start duration label`."""
    segments: dict[str, list[Segment]] = {}
    for number, line in numbered_lines(path):
        if line.startswith((";;", "#")):
            continue
        try:
            utterance, _, start_text, duration_text, label = line.split()[:5]
            start, duration = parse_number(start_text), parse_number(duration_text)
            if start < 0 or duration < 0:
                raise ValueError
        except ValueError:
            raise PyvotError(
                f"{path}:{number}: is '{line[:60]}'. Each line must be 'utterance channel start "
                "duration label', with times in seconds."
            ) from None
        segment = Segment(start, round(start + duration, 7), label)
        segments.setdefault(utterance, []).append(segment)
    return {key: sorted(found, key=lambda s: s.start) for key, found in segments.items()}


def write_ctm(path: Path, segments: Mapping[str, Sequence[Segment]]) -> None:
    # Seven decimals keep every sample of 16 kHz audio apart exactly.
    write_lines(
        path,
        (
            f"{utterance} 1 {segment.start:.7f} {segment.duration:.7f} {segment.label}"
            for utterance in sorted(segments)
            for segment in segments[utterance]
        ),
    )


def read_phn(path: Path, sample_rate: int) -> list[Segment]:
    """A TIMIT `.phn` or `.wrd` file, whose times count samples."""
    segments = []
    for number, line in numbered_lines(path):
        fields = line.split()
        if len(fields) != 3 or not all(field.isdecimal() for field in fields[:2]):
            raise PyvotError(
                f"{path}:{number}: is '{line[:60]}'. Each line must be 'first-sample last-sample "
                "label'."
            )
        start, end = int(fields[0]), int(fields[1])
        if end < start:
            raise PyvotError(f"{path}:{number}: the segment ends before it starts. Mend its times.")
        segments.append(Segment(start / sample_rate, end / sample_rate, fields[2]))
    if not segments:
        raise PyvotError(f"{path}: is empty. Copy it again from the source.")
    return segments
