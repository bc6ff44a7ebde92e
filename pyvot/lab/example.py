"""A few of the demo's synthetic sentences, laid out as a phonetician's recordings would be."""

import io
from pathlib import Path

import soundfile

from pyvot.core.errors import PyvotError
from pyvot.core.files import visible_files, write_bytes
from pyvot.core.time import SAMPLE_RATE
from pyvot.corpora import demo
from pyvot.io.audio import read_audio

SPEAKERS = {"ann": "slte", "bob": "kal16e"}
"""Each folder, and the demo speaker in it."""
SENTENCES = {
    84: "A tired donkey pulled the cart.",
    85: "Ted bought a dark gown for the dance.",
    86: "The cat dozed on a pile of books.",
    87: "Go and get a bowl of cold punch.",
    88: "Bitter coffee gives Paul a headache.",
}
"""By their numbers in the demo, which holds their phones but not their words."""


def write_example(folder: Path) -> list[Path]:
    """Write `SPEAKER/NAME.wav` and its transcript `SPEAKER/NAME.txt`, and return the recordings.

    Raises:
        PyvotError: If `folder` holds any other file, so that synthetic speech never joins a study.
    """
    audio = {utterance.name: utterance.audio for utterance in demo.read().utterances}
    contents = {}
    for speaker, voice in SPEAKERS.items():
        for count, (number, sentence) in enumerate(SENTENCES.items(), 1):
            path, wav = folder / speaker / f"{speaker}_{count}.wav", io.BytesIO()
            samples = read_audio(audio[f"{voice}_{number:03d}"])
            soundfile.write(wav, samples, SAMPLE_RATE, "PCM_16", format="WAV")
            contents[path] = wav.getvalue()
            contents[path.with_suffix(".txt")] = f"{sentence}\n".encode()
    if folder.is_file() or any(
        path not in contents or path.read_bytes() != contents[path]
        for path in visible_files(folder)
    ):
        raise PyvotError(f"{folder}: already holds other files. Give the name of a new folder.")
    for path, content in contents.items():
        write_bytes(path, content)
    return [path for path in contents if path.suffix == ".wav"]
