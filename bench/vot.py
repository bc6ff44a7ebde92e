"""The accuracy of `pyvot vot measure`, against people's marks and Praat's pitch."""

import numpy as np
import soundfile

from bench.harness import Bench
from bench.marks import (
    Rows,
    calibration_error,
    closure_table,
    column,
    errors_ms,
    fitted,
    is_held_out,
    odds_of,
    timit_stops,
    within,
)
from pyvot import measure_vot
from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.ctm import read_phn
from pyvot.io.tables import read_rows
from pyvot.phonetics.phones import Manner


def _report(bench: Bench, name: str, errors: Floats, *least: float | None) -> None:
    for tolerance, target in zip((5, 10, 20), (*least, None, None, None), strict=False):
        share = 100 * within(errors, tolerance).mean()
        bench.report(f"{name} ({len(errors)}): within {tolerance} ms", share, "%", at_least=target)


def accuracy(bench: Bench) -> None:
    timit, deep, auto = (
        measure_vot(segments=bench.data / f"vot/{name}.tsv").rows()
        for name in ("timit", "deepvot", "autovot")
    )
    _report(bench, "TIMIT", errors_ms(timit), 73, 93)
    _report(bench, "TIMIT, held-out speakers", errors_ms(timit)[is_held_out(timit)])
    _report(bench, "AutoVOT, trained on", errors_ms(auto))
    is_lead = column(deep, "ref_voicing") < column(deep, "ref_burst")
    _report(bench, "DeepVOT, positive", errors_ms(deep)[~is_lead], 77.7, 92.9)
    onsets = 1000 * (column(deep, "voicing") - column(deep, "ref_voicing"))
    _report(bench, "DeepVOT, prevoicing onsets", onsets[is_lead], None, 80)
    signs = np.sign(column(deep, "vot_ms")) == np.where(is_lead, -1, 1)
    bench.report("DeepVOT: sign right", 100 * signs.mean(), "%", at_least=97)

    _calibration(bench, [row for row in (*timit, *deep) if row["vot_ms"][:1].isdecimal()])
    for after, least in ((Manner.VOWEL, 75), (Manner.FRICATIVE, None), (Manner.NASAL, None)):
        table = closure_table(bench.data, bench.scratch / "closures.tsv", after)
        rows = measure_vot(segments=table).rows()
        errors = 1000 * (column(rows, "closure_start") - column(rows, "ref_closure"))
        _report(bench, f"closure start after a {after}", errors, None, least)
    rows = measure_vot(
        segments=closure_table(bench.data, table), voiced_closure_is_negative=True
    ).rows()
    rows = [row for row in rows if row["vot_ms"].startswith("-")]
    truth = 1000 * (column(rows, "ref_closure") - column(rows, "ref_burst"))
    _report(bench, "voiced closures as negative VOT", column(rows, "vot_ms") - truth)
    _pitch(bench, [*timit, *auto])


def _calibration(bench: Bench, rows: Rows) -> None:
    """Each speaker's confidences come from constants fitted again without that speaker."""
    odds, is_right = odds_of(rows), within(errors_ms(rows), 5)
    speakers, confidence = np.array([row["speaker"] for row in rows]), np.zeros(len(rows))
    for own in (speakers == speaker for speaker in set(speakers)):
        intercept, slope = fitted(odds[~own], is_right[~own])
        confidence[own] = 1 / (1 + np.exp(-intercept - slope * odds[own]))
    for phones, most in (("bdgptk", 5), ("bdg", 10), ("ptk", 10)):
        own = np.array([row["phone"] in phones for row in rows])
        error = 100 * calibration_error(confidence[own], is_right[own])
        bench.report(f"calibration error, {phones} ({own.sum()})", error, "points", at_most=most)


def _pitch(bench: Bench, rows: Rows) -> None:
    import parselmouth

    names = {row["wav"] for row in rows}
    sounds = {name: read_audio(AudioSource(bench.data / "vot" / name)) for name in names}
    tracks = {
        n: parselmouth.Sound(x.astype(float), SAMPLE_RATE).to_pitch() for n, x in sounds.items()
    }
    rows = [row for row in rows if row["f0_hz"] and float(row["vot_ms"]) > 0]
    praats = [tracks[row["wav"]].get_value_at_time(float(row["voicing"]) + 0.015) for row in rows]
    ratios = (column(rows, "f0_hz") / praats)[np.isfinite(praats)]
    share = 100 * (np.abs(ratios - 1) <= 0.05).mean()
    bench.report(f"f0 within 5% of Praat's ({len(ratios)})", share, "%", at_least=90)


def first_stop(bench: Bench) -> None:
    """Words that start with a marked stop, after synthetic room noise with clicks and breaths."""
    words = []
    for row, phones, index in timit_stops(bench.data):
        path, burst = bench.data / row["wav"], float(row["ref_burst"])
        spans = read_phn(path.with_suffix(".wrd"), SAMPLE_RATE)
        starts = (
            phones[index].start,
            phones[index - 1].start if "cl" in phones[index - 1].label else 0,
        )
        if word := next((span for span in spans if span.start in starts), None):
            words.append(("TIMIT", row, burst - 0.015, max(word.end, phones[index + 1].end)))
    for name in ("autovot", "deepvot"):
        for own in read_rows(bench.data / f"vot/{name}.tsv", ["wav"]):
            burst, voicing = own.number("ref_burst"), own.number("ref_voicing")
            row = own.cells | {"wav": str(bench.data / "vot" / own["wav"])}
            words += [(name, row, burst - 0.03, voicing + 0.3)] * (voicing > burst)
    rng, folder = np.random.default_rng(0), bench.scratch / "words"
    folder.mkdir(exist_ok=True)
    for number, (_, row, start, end) in enumerate(words):
        said = read_audio(AudioSource(bench.data / row["wav"], start, end))
        soundfile.write(folder / f"{number:04d}.wav", _in_a_room(said, rng), SAMPLE_RATE)
    truth = np.array([float(row["ref_voicing"]) - float(row["ref_burst"]) for _, row, *_ in words])
    errors = column(measure_vot(folder, first_stop=True).rows(), "vot_ms") - 1000 * truth
    _report(bench, "first stop", errors, None, 85)
    for name in ("TIMIT", "autovot", "deepvot"):
        _report(bench, f"first stop, {name}", errors[[word[0] == name for word in words]])


def _in_a_room(word: Floats, rng: np.random.Generator) -> Floats:
    lead = round(rng.uniform(0.2, 1.5) * SAMPLE_RATE)
    fade = np.minimum(np.arange(len(word)) / 80, 1)
    sound = np.pad(0.5 * word * fade / np.abs(word).max(), (lead, SAMPLE_RATE // 5))
    room = np.convolve(rng.standard_normal(len(sound)), 0.9 ** np.arange(50), "same")
    sound += room / room.std() * 10 ** (rng.uniform(-66, -50) / 20)
    for chance, envelope in (
        (0.5, 0.2 * np.exp(-np.arange(200) / 25)),
        (0.3, 0.01 * np.hanning(2000)),
    ):
        if rng.random() < chance:
            at = rng.integers(lead - len(envelope) - SAMPLE_RATE // 20)
            sound[at : at + len(envelope)] += envelope * rng.standard_normal(len(envelope))
    return sound.clip(-1, 1)
