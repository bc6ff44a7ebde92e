"""`pyvot align`, and VOT from transcripts alone, on the TIMIT sample."""

import shutil
import sys
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from bench.harness import Bench, median, run
from bench.marks import Rows, is_held_out, timit_stops
from pyvot import measure_vot
from pyvot.core.arrays import Mask
from pyvot.core.files import write_lines, write_text
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.audio import AudioSource, audio_info, read_audio
from pyvot.io.ctm import read_phn
from pyvot.io.textgrid import TextGrid, read_textgrid
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.recordings import Aligning, align_recordings
from pyvot.phonetics.detection import Detection
from pyvot.phonetics.phones import Manner, base_phone, manner_of

PYVOT = (sys.executable, "-m", "pyvot")
IPA = dict(
    pair.split(">")
    for pair in "aa>ɑ ae>æ ah>ə ao>ɔ aw>aw ay>aj b>b ch>tʃ d>d dh>ð eh>ɛ er>ɚ ey>ej f>f g>ɡ hh>h "
    "ih>ɪ iy>iː jh>dʒ k>kʰ l>l m>m n>n ng>ŋ ow>ow oy>ɔj p>pʰ r>ɹ s>s sh>ʃ t>tʰ th>θ uh>ʊ uw>uː v>v "
    "w>w y>j z>z zh>ʒ".split()
)


def with_sentences(data: Path, folder: Path, speakers: str = "*") -> dict[Path, Path]:
    """Copies of the sample with only their sentences; each recording's transcript."""
    pairs = {}
    for source in sorted(data.glob(f"timit-sample/{speakers}/*.wav")):
        audio = folder / source.parent.name / source.name
        write_text(
            audio.with_suffix(".lab"), source.with_suffix(".txt").read_text().split(" ", 2)[2]
        )
        pairs[Path(shutil.copyfile(source, audio))] = audio.with_suffix(".lab")
    return pairs


def ipa_lexicon(transcripts: list[Path], path: Path) -> Path:
    """English as if it were another language."""
    said = Pronouncer().words([transcript.read_text() for transcript in transcripts])
    entries = {(word.text, form) for words in said for word in words for form in word.forms}
    lines = (
        f"{text}\t{' '.join(IPA[base_phone(p)] for p in form)}" for text, form in sorted(entries)
    )
    write_lines(path, lines)
    return path


def true_boundaries(data: Path, audio: Path) -> list[Seconds]:
    """A dictionary's stop is one phone, so the LDC's closure and release are joined."""
    path = data / "timit-sample" / audio.parent.name / f"{audio.stem}.phn"
    return [
        phone.start
        for before, phone in pairwise(read_phn(path, SAMPLE_RATE))
        if manner_of(before.label) is not Manner.CLOSURE
        or manner_of(phone.label) not in (Manner.STOP, Manner.AFFRICATE)
    ]


def found_boundaries(grid: TextGrid) -> list[Seconds]:
    times = {time for phone in grid.tiers[1].segments for time in (phone.start, phone.end)}
    return sorted(times - {grid.start, grid.end})


def boundary_f1(data: Path, grids: Mapping[Path, TextGrid]) -> float:
    return Detection.of(
        (true_boundaries(data, a), found_boundaries(g)) for a, g in grids.items()
    ).f1


def found_and_near(data: Path, rows: Rows) -> Mask:
    """For each marked stop, whether a row at its release has its VOT within 10 ms."""
    by_file: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for row in filter(lambda row: row["vot_ms"], rows):
        by_file.setdefault(Path(row["file"]).parts[-2:], []).append(row)
    hits = []
    for stop, _, _ in timit_stops(data):
        burst, voicing = float(stop["ref_burst"]), float(stop["ref_voicing"])
        hits.append(
            any(
                abs(float(row["burst"]) - burst) < 0.03
                and abs(float(row["vot_ms"]) - 1000 * (voicing - burst)) <= 10
                for row in by_file.get(Path(stop["wav"]).parts[-2:], ())
            )
        )
    return np.array(hits)


def aligning(bench: Bench) -> None:
    data, folder = bench.data, bench.scratch / "sentences"
    pairs = with_sentences(data, folder)
    speech = sum(audio_info(AudioSource(audio)).duration for audio in pairs)
    command = (*PYVOT, "align", folder, "-o", bench.scratch / "aligned", "--nj", 2)
    run(*command)
    cost = median([run(*command) for _ in range(bench.repeats)])
    bench.report("aligning, start-up included", speech / cost.seconds, "x real time", at_least=100)
    result = align_recordings(pairs, Aligning(workers=2))
    bench.report("boundaries: F1 at 20 ms", 100 * boundary_f1(data, result.grids), "%", at_least=76)
    unseen = {a: grid for a, grid in result.grids.items() if a.parent.name[:3] in ("dr2", "dr6")}
    bench.report("boundaries: held-out speakers", 100 * boundary_f1(data, unseen), "%")
    flagged = 100 * len(result.problems) / len(pairs)
    bench.report("own transcripts flagged", flagged, "%", at_most=2)

    hits = found_and_near(data, measure_vot(folder, workers=2).rows())
    bench.report("stops found and within 10 ms", 100 * hits.mean(), "%", at_least=85)
    unseen_hits = hits[is_held_out([stop for stop, _, _ in timit_stops(data)])]
    bench.report("of the held-out speakers'", 100 * unseen_hits.mean(), "%")

    rng = np.random.default_rng(0)
    chosen, swapped = [list(pairs)[i] for i in rng.permutation(len(pairs))[:50]], dict(pairs)
    for audio in chosen:
        others = [path for path in pairs.values() if path.read_text() != pairs[audio].read_text()]
        swapped[audio] = others[rng.integers(len(others))]
    grids = align_recordings(swapped, Aligning(workers=2)).grids
    caught = sum(len(grids[audio].tiers) > 2 for audio in chosen)
    bench.report("of 50 with another's transcript, flagged", caught, "", at_least=48)

    lexicon = ipa_lexicon(list(pairs.values()), bench.scratch / "ipa.dict")
    for model in ("english", "own"):
        result = align_recordings(pairs, Aligning(lexicon, model, workers=2))
        bench.report(f"IPA lexicon, {model} model: F1", 100 * boundary_f1(data, result.grids), "%")


def an_hour(bench: Bench) -> None:
    """The sample's sentences over and over, as one recording with one transcript."""
    pairs = with_sentences(bench.data, bench.scratch / "sentences")
    folder, lines, truth = bench.scratch / "hour", [], []
    folder.mkdir(exist_ok=True)
    with soundfile.SoundFile(folder / "hour.wav", "w", SAMPLE_RATE, 1) as hour:
        while hour.frames < 3600 * SAMPLE_RATE:
            for audio, transcript in pairs.items():
                truth += [hour.frames / SAMPLE_RATE + t for t in true_boundaries(bench.data, audio)]
                lines.append(transcript.read_text().strip())
                hour.write(read_audio(AudioSource(audio)))
        seconds = hour.frames / SAMPLE_RATE
    write_lines(folder / "hour.txt", lines)
    cost = run(*PYVOT, "align", folder, "-o", folder / "aligned", "--nj", 2, may_fail=True)
    grid = read_textgrid(folder / "aligned/hour.TextGrid")
    bench.report("an hour: aligning", seconds / cost.seconds, "x real time")
    bench.report("an hour: memory", cost.megabytes, "MB", at_most=1000)
    bench.report("an hour: F1", 100 * Detection.of([(truth, found_boundaries(grid))]).f1, "%")
    doubted = sum(s.duration for tier in grid.tiers[2:] for s in tier.segments if s.label)
    bench.report("an hour: flagged", 100 * doubted / seconds, "%")
