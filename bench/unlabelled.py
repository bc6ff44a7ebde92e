"""`pyvot vot measure --all-stops`, on TIMIT's sentences and on words in other languages."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from bench.aligning import found_and_near
from bench.harness import Bench
from bench.languages import IPA, words
from bench.marks import Rows, is_held_out, is_held_out_file, timit_stops
from bench.tables import makes
from pyvot import measure_vot
from pyvot.core.arrays import Mask
from pyvot.core.files import write_lines
from pyvot.core.time import SAMPLE_RATE, Seconds, Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.ctm import read_phn
from pyvot.phonetics.phones import Manner, manner_of

LOOSENESS: Seconds = 0.02
_CLOSED = (Manner.STOP, Manner.AFFRICATE)


def _holds(phone: Segment, row: dict[str, str]) -> bool:
    return phone.start - LOOSENESS < float(row["burst"] or row["end"]) < phone.end + LOOSENESS


def false_share(rows: Rows) -> float:
    """Of rows in TIMIT, those whose release is not at one of the LDC's stops or affricates."""
    paths = {row["file"]: Path(row["file"]).with_suffix(".phn") for row in rows}
    phones = {name: read_phn(path, SAMPLE_RATE) for name, path in paths.items()}
    stops = {
        name: [p for p in own if manner_of(p.label) in _CLOSED] for name, own in phones.items()
    }
    return float(np.mean([not any(_holds(p, row) for p in stops[row["file"]]) for row in rows]))


def word_list(data: Path, language: str, order: Sequence[int], path: Path) -> list[str]:
    """Joins that language's words in this order. Gives all of them, in IPA."""
    clips = words(data, language)
    sounds = [read_audio(AudioSource(audio)) for audio in clips]
    soundfile.write(path, np.concatenate([sounds[number] for number in order]), SAMPLE_RATE)
    return ["".join(phone.label for phone in phones) for phones in clips.values()]


@makes("all_stops")
def all_stops(bench: Bench) -> None:
    data = bench.data
    rows = measure_vot(data / "timit-sample", all_stops=True).rows()
    hits, is_unseen = found_and_near(data, rows), is_held_out([s for s, _, _ in timit_stops(data)])
    unseen = [row for row in rows if is_held_out_file(row["file"])]
    results = {
        "TIMIT sample, with the VOT within 10 ms": (hits, false_share(rows)),
        "Its four held-out speakers": (hits[is_unseen], false_share(unseen)),
        "28 languages, before a vowel": _in_other_languages(data),
    }
    table = [[n, len(own), 100 * own.mean(), 100 * false] for n, (own, false) in results.items()]
    bench.table("all_stops", ["`--all-stops`", "Stops", "Found, %", "False rows, %"], table)
    bench.report("TIMIT: found and within 10 ms", 100 * hits.mean(), "%", at_least=90)
    bench.report("TIMIT: rows that are no stop", 100 * false_share(rows), "%", at_most=10)


def _in_other_languages(data: Path) -> tuple[Mask, float]:
    """Whether each stop before a vowel was found, and the share of rows that are no stop."""
    clips, found, false = words(data), [], []
    rows_of: dict[Path, list[dict[str, str]]] = {audio: [] for audio in clips}
    for row in measure_vot(list(clips), all_stops=True).rows():
        rows_of[Path(row["file"])].append(row)
    for audio, phones in clips.items():
        closed = [phone for phone in phones if IPA.manner(phone.label) in _CLOSED]
        false += [not any(_holds(phone, row) for phone in closed) for row in rows_of[audio]]
        found += [
            any(_holds(stop, row) for row in rows_of[audio])
            for stop, after in pairwise(phones)
            if IPA.is_stop(stop.label) and IPA.manner(after.label) is Manner.VOWEL
        ]
    return np.array(found), float(np.mean(false))


@makes("prompts")
def prompts(bench: Bench) -> None:
    """Each language's words as one list, with a tenth of them skipped and a tenth said twice."""
    rng, right = np.random.default_rng(0), []
    for language in sorted({audio.parent.name for audio in words(bench.data)}):
        clips = list(words(bench.data, language))
        order = np.repeat(range(len(clips)), rng.choice(3, len(clips), p=(0.1, 0.8, 0.1))).tolist()
        texts = word_list(bench.data, language, order, path := bench.scratch / "list.wav")
        write_lines(given := bench.scratch / "prompts.txt", texts)
        ends = np.cumsum([soundfile.info(clips[number]).duration for number in order])
        for row in measure_vot(path, all_stops=True, prompts=given, language="ipa").rows():
            right.append(row["prompt"] == texts[order[np.searchsorted(ends, float(row["end"]))]])
    bench.shares("prompts", "Rows", {"`--prompts` gives the right word": (np.array(right), None)})
