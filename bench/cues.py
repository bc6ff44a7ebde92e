"""Where the gain of `cues` comes from, and what it costs, on librispeech-small."""

import contextlib
import shutil
from pathlib import Path

from bench.harness import ROOT, Bench, recipe, run
from bench.tables import makes
from bench.work import READ, results, trained
from pyvot.core.files import write_lines
from pyvot.io.kaldi.tables import read_table


@makes("ablation")
def ablation(bench: Bench) -> None:
    """The same recipe in a second work folder, but for the inputs of the network."""
    work, other = trained(bench, READ, "tri3", "cues"), bench.scratch / "only-mfccs"
    write_lines(settings := bench.scratch / "only-mfccs.conf", ["--cues.families=mfccs"])
    options = ("--models", "tri3", "--strategies", "cues", "--stop-stage", 7)
    recipe(other, "--corpus", bench.data / READ, "--conf", settings, *options)
    rows = [
        [name, *(float(results(folder, "tri3", s)[strategy]["per"]) for s in ("dev", "test"))]
        for name, folder, strategy in (
            ("No rescoring", work, "baseline"),
            ("`cues` on the papers' measurements and MFCCs", work, "cues"),
            ("`cues` on MFCCs alone", other, "cues"),
        )
    ]
    bench.table("ablation", ["PER of tri3 on LibriSpeech, %", "Dev", "Test"], rows)


def cues_cost(bench: Bench) -> None:
    work = trained(bench, READ, "tri3")
    (work / "exp/tri3/cues/cues.npz").unlink(missing_ok=True)
    cost = recipe(work, "--stage", 5, "--stop-stage", 5, "--strategies", "cues")
    bench.report(f"cues: training ({cost.megabytes:,.0f} MB)", cost.seconds, "s", at_most=240)
    with contextlib.chdir(work):
        shutil.rmtree(out := bench.scratch / "rescored", ignore_errors=True)
        write_lines(fixed := bench.scratch / "fixed.conf", ["--cues-weight=8"])
        folders = ("exp/tri3/graph", "data/test", "exp/tri3/decode_test_baseline", out)
        options = ("--conf-dir", "conf", "--config", fixed)
        cost = run(ROOT / "steps_ext/rescore_lattices.sh", *options, *folders)
        speech = sum(map(float, read_table(Path("data/test/utt2dur")).values()))
    bench.report("cues: rescore_lattices.sh", speech / cost.seconds, "x real time", at_least=50)
