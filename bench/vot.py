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
from bench.tables import makes
from pyvot import measure_vot
from pyvot.core.arrays import Floats, Mask
from pyvot.core.time import SAMPLE_RATE
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.ctm import read_phn
from pyvot.io.tables import read_rows
from pyvot.phonetics.phones import Manner

TOLERANCES_MS = (5, 10, 20)
AUTOVOT = {"timit": "51 / 76 / 93", "deepvot": "53 / 73 / 83", "autovot": "77 / 91 / 95"}
"""Its bundled `amanda` model on the same stops, with the better of two window paddings."""


def _share(errors: Floats, tolerance: float) -> float:
    return 100 * float(within(errors, tolerance).mean())


def _measured(bench: Bench, name: str, method: str = "neural") -> Rows:
    return measure_vot(segments=bench.data / f"vot/{name}.tsv", method=method).rows()


def _is_lead(rows: Rows) -> Mask:
    return column(rows, "ref_voicing") < column(rows, "ref_burst")


def _errors(bench: Bench, method: str) -> dict[str, Floats]:
    timit, deep, auto = (_measured(bench, name, method) for name in AUTOVOT)
    return {
        "timit": errors_ms(timit),
        "held out": errors_ms(timit)[is_held_out(timit)],
        "deepvot": errors_ms(deep)[~_is_lead(deep)],
        "autovot": errors_ms(auto),
    }


@makes("vot")
def vot(bench: Bench) -> None:
    neural, reassignment = (_errors(bench, method) for method in ("neural", "reassignment"))
    rows = []
    for name, label in (
        ("timit", "TIMIT sample"),
        ("held out", "Its four held-out speakers"),
        ("deepvot", "DeepVOT's positive VOTs"),
        ("autovot", "AutoVOT's tutorial, which `neural` was trained on"),
    ):
        shares = (
            " / ".join(f"{_share(errors[name], ms):.0f}" for ms in TOLERANCES_MS)
            for errors in (neural, reassignment)
        )
        rows.append([label, len(neural[name]), *shares, AUTOVOT.get(name)])
    header = ["VOT within 5 / 10 / 20 ms, %", "Stops", "`neural` (default)", "`reassignment`"]
    bench.table("vot", [*header, "AutoVOT"], rows)
    for name, ms, least in (
        ("timit", 5, 73),
        ("timit", 10, 93),
        ("deepvot", 5, 77.7),
        ("deepvot", 10, 92.9),
    ):
        bench.report(f"{name}: within {ms} ms", _share(neural[name], ms), "%", at_least=least)


@makes("vot_details")
def vot_details(bench: Bench) -> None:
    timit, deep, auto = (_measured(bench, name) for name in AUTOVOT)
    is_lead = _is_lead(deep)
    signs = np.sign(column(deep, "vot_ms")) == np.where(is_lead, -1, 1)
    onsets = 1000 * (column(deep, "voicing") - column(deep, "ref_voicing"))[is_lead]
    checks: dict[str, tuple[Mask, float | None]] = {
        "The sign of DeepVOT's stops is right": (signs, 97),
        "Its onsets of prevoicing are within 10 ms": (within(onsets, 10), 80),
    }
    for after, least in ((Manner.VOWEL, 75), (Manner.FRICATIVE, None), (Manner.NASAL, None)):
        table = closure_table(bench.data, bench.scratch / "closures.tsv", after)
        rows = measure_vot(segments=table).rows()
        errors = 1000 * (column(rows, "closure_start") - column(rows, "ref_closure"))
        checks[f"`closure_start` after a {after} is within 10 ms"] = (within(errors, 10), least)
    checks["`f0_hz` is within 5% of Praat's"] = (_pitch_agrees(bench, [*timit, *auto]), 90)
    label = "`--first-stop` is within 10 ms, after synthetic clicks and breaths"
    checks[label] = (within(_first_stop_errors(bench), 10), 85)
    bench.shares("vot_details", "Stops", checks)
    _calibration(bench, [row for row in (*timit, *deep) if row["vot_ms"][:1].isdecimal()])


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


def _pitch_agrees(bench: Bench, rows: Rows) -> Mask:
    import parselmouth

    names = {row["wav"] for row in rows}
    sounds = {name: read_audio(AudioSource(bench.data / "vot" / name)) for name in names}
    tracks = {
        n: parselmouth.Sound(x.astype(float), SAMPLE_RATE).to_pitch() for n, x in sounds.items()
    }
    rows = [row for row in rows if row["f0_hz"] and float(row["vot_ms"]) > 0]
    praats = [tracks[row["wav"]].get_value_at_time(float(row["voicing"]) + 0.015) for row in rows]
    ratios = (column(rows, "f0_hz") / praats)[np.isfinite(praats)]
    return np.abs(ratios - 1) <= 0.05


def _first_stop_errors(bench: Bench) -> Floats:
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
            words.append((row, burst - 0.015, max(word.end, phones[index + 1].end)))
    for name in ("autovot", "deepvot"):
        for own in read_rows(bench.data / f"vot/{name}.tsv", ["wav"]):
            burst, voicing = own.number("ref_burst"), own.number("ref_voicing")
            row = own.cells | {"wav": str(bench.data / "vot" / own["wav"])}
            words += [(row, burst - 0.03, voicing + 0.3)] * (voicing > burst)
    rng, folder = np.random.default_rng(0), bench.scratch / "first-stops"
    folder.mkdir(exist_ok=True)
    for number, (row, start, end) in enumerate(words):
        said = read_audio(AudioSource(bench.data / row["wav"], start, end))
        soundfile.write(folder / f"{number:04d}.wav", _in_a_room(said, rng), SAMPLE_RATE)
    truth = np.array([float(row["ref_voicing"]) - float(row["ref_burst"]) for row, *_ in words])
    return column(measure_vot(folder, first_stop=True).rows(), "vot_ms") - 1000 * truth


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
