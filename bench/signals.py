"""The tools that work on audio, each on one core."""

from functools import partial

from bench.harness import Bench
from pyvot import measure_vot
from pyvot.core.time import SAMPLE_RATE
from pyvot.io.audio import AudioSource, read_audio
from pyvot.io.ctm import read_phn
from pyvot.io.tables import read_rows
from pyvot.phonetics.boundaries import VARIANTS, Variant, find_transitions
from pyvot.phonetics.consonants.classes import consonant_runs
from pyvot.phonetics.consonants.model import TrainingData


def stops(bench: Bench) -> None:
    """Stops a second, reading the files included."""
    table = bench.data / "vot/timit.tsv"
    rows = read_rows(table, ["wav", "start", "end"])
    for method in ("neural", "reassignment"):
        seconds = bench.median_seconds(partial(measure_vot, segments=table, method=method))
        bench.report(f"VOT, {method}", len(rows) / seconds, "stops/s", at_least=300)


def segments(bench: Bench) -> None:
    """Boundary detection and the continuous-state HMM, features included."""
    paths = sorted(bench.data.glob("timit-sample/*/s[ix]*.wav"))
    labelled = [
        (read_audio(AudioSource(p)), read_phn(p.with_suffix(".phn"), SAMPLE_RATE)) for p in paths
    ]
    speech = sum(len(samples) for samples, _ in labelled) / SAMPLE_RATE

    def detect_all(variant: Variant) -> None:
        for samples, _ in labelled:
            find_transitions(samples, variant)

    for name, variant in VARIANTS.items():
        seconds = bench.median_seconds(partial(detect_all, variant))
        bench.report(f"boundaries, {name}", speech / seconds, "x real time", at_least=500)

    training = TrainingData()
    for samples, phones in labelled[::2]:
        training.add(samples, phones)
    model = training.fit()
    stretches = [
        (x, r[0].start, r[-1].end) for x, phones in labelled[1::2] for r in consonant_runs(phones)
    ]
    seconds = bench.median_seconds(lambda: [model.decode(*stretch) for stretch in stretches])
    consonants = sum(end - start for _, start, end in stretches)
    bench.report(
        "CSHMM, per second of consonants", consonants / seconds, "x real time", at_least=20
    )
