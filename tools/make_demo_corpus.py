"""Rebuild the demo corpus from `demo_sentences.txt`. Needs Flite: `apt-get install flite`.

Each of Flite's four voices becomes several speakers, who differ in pitch, vocal tract length and
timbre, and each sentence has its own rate. Dev and test have their own speakers and sentences.
"""

import itertools
import shutil
import string
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy
import soundfile
import soxr

from pyvot.core.arrays import Floats
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.corpora.demo import FOLDER
from pyvot.io.ctm import write_ctm
from pyvot.io.kaldi.tables import write_table
from pyvot.io.tables import write_rows

VOICES = {"slt": ("f", 170), "rms": ("m", 100), "kal16": ("m", 95), "awb": ("m", 125)}
"""Gender, and usual pitch in Hz."""
# Each set's sentences, how many a speaker reads, and the vocal tract lengths made of each voice.
SETS = {
    "train": (range(74), 11, (0.91, 1.0, 1.09)),
    "dev": (range(74, 84), 5, (1.05,)),
    "test": (range(84, 104), 5, (0.93, 1.11)),
}
TILT = 0.6
"""The most that a speaker's one-zero filter colours the spectrum."""
RENAMED = {"pau": "sil", "axr": "er"}
PEAK = 2500
"""In 16-bit steps. Quiet audio makes smaller FLAC files."""
NOISE = 1.0
"""In 16-bit steps. Digital silence would have no spectrum to model."""


def synthesise(
    text: str, voice: str, pitch: float, stretch: float, warp: float
) -> tuple[Floats, list[Segment]]:
    with tempfile.NamedTemporaryFile(suffix=".wav") as wav:
        command = ["flite", "-voice", voice, "-psdur", "-t", text, "-o", wav.name]
        command += [
            "--setf",
            f"int_f0_target_mean={pitch}",
            "--setf",
            f"duration_stretch={stretch}",
        ]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        samples, rate = soundfile.read(wav.name)
    samples = soxr.resample(samples, rate * warp, SAMPLE_RATE)
    phones, start = [], 0.0
    for phone, _, time in (item.partition(":") for item in printed.split()):
        end = min(float(time) / warp, len(samples) / SAMPLE_RATE)
        phones.append(Segment(start, end, RENAMED.get(phone, phone)))
        start = end
    return samples * PEAK / np.abs(samples).max(), phones


def main() -> None:
    sentences = Path(__file__).with_name("demo_sentences.txt").read_text().splitlines()
    rng = np.random.default_rng(0)
    names = ("wav.scp", "segments", "text", "utt2spk", "spk2gender")
    tables: dict[str, dict[str, str]] = {name: {} for name in names}
    phone_times, splits = {}, []
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    letters = {voice: iter(string.ascii_lowercase) for voice in VOICES}
    for split, (numbers, count, warps) in SETS.items():
        to_read = itertools.cycle(numbers)
        for voice, warp in itertools.product(VOICES, warps):
            (gender, pitch), speaker = VOICES[voice], voice + next(letters[voice])
            own_pitch, tilt = pitch * rng.uniform(0.85, 1.2), rng.uniform(-TILT, TILT)
            recording = np.zeros(0)
            for number in sorted(itertools.islice(to_read, count)):
                stretch = rng.uniform(0.88, 1.12) * warp
                samples, phones = synthesise(sentences[number], voice, own_pitch, stretch, warp)
                name, start = f"{speaker}_{number:03d}", len(recording) / SAMPLE_RATE
                recording = np.concatenate([recording, samples])
                tables["segments"][name] = f"{speaker} {start} {len(recording) / SAMPLE_RATE}"
                tables["text"][name] = " ".join(phone.label for phone in phones)
                tables["utt2spk"][name], phone_times[name] = speaker, phones
            recording = scipy.signal.lfilter([1, tilt], 1, recording)
            recording += rng.normal(0, NOISE, len(recording))
            flac = FOLDER / f"{speaker}.flac"
            soundfile.write(
                flac, recording.round().astype(np.int16), SAMPLE_RATE, compression_level=1
            )
            tables["wav.scp"][speaker], tables["spk2gender"][speaker] = flac.name, gender
            splits.append({"speaker": speaker, "split": split})
    for name, table in tables.items():
        write_table(FOLDER / name, table)
    write_ctm(FOLDER / "phones.ctm", phone_times)
    write_rows(FOLDER / "split.tsv", ["speaker", "split"], splits)


if __name__ == "__main__":
    main()
