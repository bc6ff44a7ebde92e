"""VOT and aligning in the 28 languages of `voxangeles-half`, against its checked boundaries."""

from pathlib import Path

import numpy as np

from bench.harness import Bench
from bench.marks import column
from bench.tables import makes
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
MFA_WITHIN = {10: 56.8, 20: 68.7}
"""In percent, by ms: the corpus authors' own alignment, by the Montreal Forced Aligner."""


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


@makes("languages")
def languages(bench: Bench) -> None:
    stops = measure_vot(segments=initial_stops(bench.data, bench.scratch / "initial.tsv")).rows()
    rows = list[list[object]]()
    for sign, label, least in (
        ("-", "Prevoiced initial stops measured as negative", 95),
        ("+", "Voiceless initial stops measured as positive", 99),
    ):
        vots = column([row for row in stops if row["sign"] == sign], "vot_ms")
        share = 100 * np.mean(np.sign(vots) == int(f"{sign}1"))
        rows.append([label, len(vots), share])
        bench.report(label, share, "%", at_least=least)
    for model, label in (
        ("english", "the English model"),
        ("own", "a model trained on these words"),
    ):
        errors = np.abs(boundary_errors(bench.data, bench.scratch / "words", model=model))
        within = {ms: 100 * np.mean(errors <= ms / 1000) for ms in MFA_WITHIN}
        ours, mfa = (" / ".join(f"{x:.0f}" for x in one.values()) for one in (within, MFA_WITHIN))
        name = f"Boundaries within 10 / 20 ms, with {label}"
        rows.append([name, len(errors), ours, mfa if model == "english" else None])
        bench.report(f"{model} model: boundaries within 20 ms", within[20], "%", at_least=72)
    header = ["28 languages", "Cases", "pyvot, %", "Montreal Forced Aligner, %"]
    bench.table("languages", header, rows)
