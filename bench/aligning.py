"""`pyvot align`, and VOT from transcripts alone, on the TIMIT sample."""

import shutil
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from bench.harness import Bench
from bench.marks import Rows, is_held_out, is_held_out_file, timit_stops
from bench.tables import makes
from pyvot import measure_vot
from pyvot.core.arrays import Mask
from pyvot.core.files import write_lines, write_text
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.io.ctm import read_phn
from pyvot.io.textgrid import TextGrid
from pyvot.lab.align.pronouncing import Pronouncer
from pyvot.lab.align.recordings import Aligning, align_recordings
from pyvot.phonetics.detection import Detection
from pyvot.phonetics.phones import Manner, base_phone, manner_of

SWAPPED = 50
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


@makes("aligning")
def aligning(bench: Bench) -> None:
    data, folder = bench.data, bench.scratch / "sentences"
    pairs = with_sentences(data, folder)
    lexicon = ipa_lexicon(list(pairs.values()), bench.scratch / "ipa.dict")
    result, rows = align_recordings(pairs, Aligning(workers=2)), list[list[object]]()
    in_ipa = align_recordings(pairs, Aligning(lexicon, "own", workers=2))
    for label, grids in (
        ("F1 of the phone boundaries within 20 ms", result.grids),
        ("The same in IPA, with a model trained on these recordings", in_ipa.grids),
    ):
        held_out = {audio: grid for audio, grid in grids.items() if is_held_out_file(audio)}
        rows.append([label, *(f"{boundary_f1(data, own):.2f}" for own in (grids, held_out))])

    hits = found_and_near(data, measure_vot(folder, workers=2).rows())
    is_unseen = is_held_out([stop for stop, _, _ in timit_stops(data)])
    shares = [100 * hits.mean(), 100 * hits[is_unseen].mean()]
    rows.append(["Stops found, with the VOT within 10 ms, %", *shares])
    caught = _caught(pairs)
    rows.append(["Wrong transcripts that are flagged", f"{caught} of {SWAPPED}"])
    rows.append(["Right transcripts that are flagged", f"{len(result.problems)} of {len(pairs)}"])
    bench.table("aligning", ["TIMIT sample", "All 16 speakers", "The four held out"], rows)
    bench.report("boundaries: F1 at 20 ms", 100 * boundary_f1(data, result.grids), "%", at_least=76)
    bench.report("stops found and within 10 ms", shares[0], "%", at_least=85)
    bench.report("wrong transcripts flagged", caught, "", at_least=48)
    bench.report("own transcripts flagged", 100 * len(result.problems) / len(pairs), "%", at_most=2)


def _caught(pairs: Mapping[Path, Path]) -> int:
    """How many recordings are flagged, of those that are given another's transcript."""
    rng = np.random.default_rng(0)
    chosen, swapped = [list(pairs)[i] for i in rng.permutation(len(pairs))[:SWAPPED]], dict(pairs)
    for audio in chosen:
        others = [path for path in pairs.values() if path.read_text() != pairs[audio].read_text()]
        swapped[audio] = others[rng.integers(len(others))]
    grids = align_recordings(swapped, Aligning(workers=2)).grids
    return sum(len(grids[audio].tiers) > 2 for audio in chosen)
