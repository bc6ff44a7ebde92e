"""VOT and aligning in the 28 languages of `voxangeles-half`, against its checked boundaries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from bench.harness import Bench
from bench.marks import column
from bench.tables import makes
from pyvot import measure_vot
from pyvot.core.arrays import Floats, Mask
from pyvot.core.files import write_lines, write_text
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.tables import read_rows, write_rows
from pyvot.io.textgrid import read_textgrid
from pyvot.lab.align.recordings import Aligning, align_recordings
from pyvot.phonetics.phones import Manner
from pyvot.phonetics.stop_symbols import PhoneLabels

IPA = PhoneLabels((), "IPA")
VOICED, VOICELESS = "b d d̪ g ɡ ɖ ɓ ɗ".split(), "p t t̪ k pʰ tʰ kʰ".split()

Phones = Mapping[Path, Sequence[Segment]]


def words(data: Path, languages: str = "*") -> dict[Path, list[Segment]]:
    """Each recording's phones."""
    found = {}
    for audio in sorted(data.glob(f"voxangeles-half/{languages}/*.flac")):
        tiers = read_textgrid(audio.with_suffix(".TextGrid")).tiers
        phones = next(tier for tier in tiers if "phone" in tier.name.lower()).segments
        found[audio] = [phone for phone in phones if phone.label.strip() not in ("", "sil")]
    return found


def initial_stops(data: Path, path: Path) -> Path:
    """A table of voiceless stops, and long voiced ones in which Praat finds pitch, with `sign`."""
    import parselmouth

    rows = []
    for audio, (stop, *rest) in words(data).items():
        if not rest or IPA.manner(rest[0].label) is not Manner.VOWEL:
            continue
        sign = "+" * (stop.label in VOICELESS)
        if stop.label in VOICED and stop.duration >= 0.07:
            samples = read_audio(AudioSource(audio)).astype(float)
            pitch = parselmouth.Sound(samples, SAMPLE_RATE).to_pitch(0.005)
            inside = (pitch.xs() > stop.start + 0.01) & (pitch.xs() < stop.end - stop.duration / 3)
            sign = "-" * bool((pitch.selected_array["frequency"][inside] > 0).mean() >= 0.8)
        rows += [{"wav": audio, "start": stop.start, "end": stop.end, "sign": sign}] * bool(sign)
    write_rows(path, list(rows[0]), rows)
    return path


def boundary_errors(data: Path, folder: Path, languages: str = "*") -> Floats:
    """In seconds, from aligning each word with its own phones."""
    truth = words(data, languages)
    return _errors(_aligned(truth, folder, "english"), truth)


def _aligned(truth: Phones, folder: Path, model: str) -> Phones:
    pairs, entries = {}, []
    for audio, phones in truth.items():
        pairs[audio] = folder / f"{audio.stem}.txt"
        write_text(pairs[audio], audio.stem)
        entries.append(f"{audio.stem}\t{' '.join(p.label.replace(' ', '') for p in phones)}")
    write_lines(folder / "words.dict", entries)
    grids = align_recordings(pairs, Aligning(folder / "words.dict", model)).grids
    return {audio: grid.tiers[1].segments for audio, grid in grids.items()}


def _aligned_by_mfa(data: Path, truth: Phones) -> Phones:
    """The corpus authors' own alignment, of the words in which it has as many phones as is true."""
    found = defaultdict[str, list[Segment]](list)
    for row in read_rows(data / "voxangeles-half/mfa.tsv", ["file"]):
        found[row["file"]].append(Segment(row.number("pstart"), row.number("pend"), ""))
    return {a: found[a.stem] for a, own in truth.items() if len(own) == len(found[a.stem]) > 0}


def _errors(aligned: Phones, truth: Phones) -> Floats:
    """A word that was not aligned is wrong throughout."""
    errors = []
    for audio, phones in truth.items():
        if len(found := aligned.get(audio, ())) != len(phones):
            found = [Segment(-1, -1, "")] * len(phones)
        errors += [a.start - b.start for a, b in zip(found, phones, strict=True)]
        errors.append(found[-1].end - phones[-1].end)
    return np.round(errors, 6)


@makes("language_signs", "language_boundaries")
def languages(bench: Bench) -> None:
    stops = measure_vot(segments=initial_stops(bench.data, bench.scratch / "initial.tsv")).rows()
    checks = dict[str, tuple[Mask, float | None]]()
    for sign, label, least in (
        ("-", "A prevoiced initial stop is measured as negative", 95),
        ("+", "A voiceless initial stop is measured as positive", 99),
    ):
        vots = column([row for row in stops if row["sign"] == sign], "vot_ms")
        checks[label] = (np.sign(vots) == int(f"{sign}1"), least)
    bench.shares("language_signs", "Stops", checks)

    truth, folder = words(bench.data), bench.scratch / "words"
    theirs, rows = _aligned_by_mfa(bench.data, truth), []
    for label, aligned in (
        ("pyvot's English model", _aligned(truth, folder, "english")),
        ("pyvot, trained on these recordings", _aligned(truth, folder, "own")),
        ("Montreal Forced Aligner's English model", theirs),
    ):
        errors = np.abs(_errors(aligned, {audio: truth[audio] for audio in theirs}))
        near, loose = (100 * np.mean(errors <= seconds) for seconds in (0.01, 0.02))
        rows.append([label, near, loose])
        if aligned is not theirs:
            bench.report(f"{label}: within 20 ms", loose, "%", at_least=72)
    header = [f"{len(errors):,} phone boundaries", "Within 10 ms, %", "Within 20 ms, %"]
    bench.table("language_boundaries", header, rows)
