"""VOT and aligning in the 28 languages of `voxangeles-half`, against its checked boundaries."""

from pathlib import Path

import numpy as np

from bench.harness import Bench
from bench.marks import column
from pyvot import measure_vot
from pyvot.core.arrays import Floats
from pyvot.core.files import write_lines, write_text
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.tables import write_rows
from pyvot.io.textgrid import read_textgrid
from pyvot.lab.align.recordings import Aligning, align_recordings
from pyvot.phonetics.phones import Manner
from pyvot.phonetics.stop_symbols import PhoneLabels

IPA = PhoneLabels((), "IPA")
VOICED, VOICELESS = "b d d̪ g ɡ ɖ ɓ ɗ".split(), "p t t̪ k pʰ tʰ kʰ".split()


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


def boundary_errors(
    data: Path, folder: Path, languages: str = "*", model: str = "english"
) -> Floats:
    """In seconds, from aligning each word with its own phones."""
    truth, pairs, entries = words(data, languages), {}, []
    for audio, phones in truth.items():
        pairs[audio] = folder / f"{audio.stem}.txt"
        write_text(pairs[audio], audio.stem)
        entries.append(f"{audio.stem}\t{' '.join(p.label.replace(' ', '') for p in phones)}")
    write_lines(folder / "words.dict", entries)
    errors = []
    for audio, grid in align_recordings(
        pairs, Aligning(folder / "words.dict", model)
    ).grids.items():
        found, phones = grid.tiers[1].segments, truth[audio]
        if len(found) != len(phones):
            found = [Segment(-1, -1, "")] * len(phones)
        errors += [a.start - b.start for a, b in zip(found, phones, strict=True)]
        errors.append(found[-1].end - phones[-1].end)
    return np.round(errors, 6)


def languages(bench: Bench) -> None:
    rows = measure_vot(segments=initial_stops(bench.data, bench.scratch / "initial.tsv")).rows()
    for sign, name, least in (("-", "prevoiced", 95), ("+", "voiceless", 99)):
        vots = column([row for row in rows if row["sign"] == sign], "vot_ms")
        share = 100 * np.mean(np.sign(vots) == int(f"{sign}1"))
        bench.report(f"{name} initial stops ({len(vots)}): sign right", share, "%", at_least=least)
    for model in ("english", "own"):
        errors = np.abs(boundary_errors(bench.data, bench.scratch / "words", model=model))
        for ms, target in ((10, None), (20, 72)):
            name = f"{model} model, boundaries ({len(errors)}) within {ms} ms"
            bench.report(name, 100 * np.mean(errors <= ms / 1000), "%", at_least=target)
