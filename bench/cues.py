"""`cues` and `fast` on librispeech-small, and where the gain of `cues` comes from."""

import contextlib
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.harness import ROOT, Bench, recipe, run
from bench.recipes import trained_ladder
from bench.stored import StoredLattices
from pyvot.core.parallel import available_cores, parallel_map
from pyvot.core.time import SAMPLE_RATE
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.verdict import judge
from pyvot.experiment.scoring.score import read_score
from pyvot.experiment.studies.vot.plosives import is_voicing_error
from pyvot.experiment.training.aligned import AlignedSpeech
from pyvot.io.kaldi.tables import read_table
from pyvot.io.tables import read_rows
from pyvot.models.gmm.model import GmmModel
from pyvot.phonetics.cues.features import frame_cues
from pyvot.phonetics.settings import CuesConfig
from pyvot.report.text import interval
from pyvot.strategies.cues import CueRescorer, cue_examples
from pyvot.strategies.strategy import Strategy

LEAST_GAIN = {"tri3": 7, "dnn": 3}
ABLATION_STEPS = 2000


def _test_rows(work: Path, model: str) -> dict[str, dict[str, str]]:
    rows = (row.cells for row in read_rows(work / "results/per.tsv", ["per"]))
    return {row["strategy"]: row for row in rows if (row["model"], row["set"]) == (model, "test")}


def _relative(rows: dict[str, dict[str, str]], name: str, column: str) -> float:
    return 100 * float(rows[name][column]) / float(rows["baseline"][column])


def cues(bench: Bench) -> None:
    work, options = trained_ladder(bench), ("--models", "tri3 dnn", "--strategies")
    recipe(work, "--stage", 4, "--stop-stage", 7, *options, "baseline")
    (work / "exp/tri3/cues/cues.npz").unlink(missing_ok=True)
    cost = recipe(work, "--stage", 5, "--stop-stage", 5, *options, "cues")
    bench.report(f"cues: training ({cost.megabytes:,.0f} MB)", cost.seconds, "s", at_most=240)
    recipe(work, "--stage", 6, "--stop-stage", 7, *options, "cues")
    for model, least in LEAST_GAIN.items():
        gain = 100 - _relative(_test_rows(work, model), "cues", "errors")
        bench.report(f"cues: test errors removed with {model}", gain, "%", at_least=least)
        scores = (read_score(work / f"exp/{model}/decode_test_{n}") for n in ("baseline", "cues"))
        before, after = (sum(map(is_voicing_error, score.pairs)) for score in scores)
        name = f"cues: of its {before} errors of stop voicing"
        bench.report(name, 100 * (1 - after / before), "%", at_least=25)
    with contextlib.chdir(work):
        shutil.rmtree(out := bench.scratch / "rescored", ignore_errors=True)
        (fixed := bench.scratch / "fixed.conf").write_text("--cues-weight=8\n")
        folders = ("exp/tri3/graph", "data/test", "exp/tri3/decode_test_baseline", out)
        options_here = ("--conf-dir", "conf", "--config", fixed)
        cost = run(ROOT / "steps_ext/rescore_lattices.sh", *options_here, *folders)
        speech = sum(map(float, read_table(Path("data/test/utt2dur")).values()))
    bench.report("cues: rescore_lattices.sh", speech / cost.seconds, "x real time", at_least=50)


def fast(bench: Bench) -> None:
    work, options = (
        trained_ladder(bench),
        ("--models", "dnn", "--strategies", "fast fast_full_rate"),
    )
    recipe(work, "--stage", 4, "--stop-stage", 5, *options)
    shares = []
    for _ in range(bench.repeats):
        for name in ("baseline", "fast"):
            shutil.rmtree(work / f"exp/dnn/decode_test_{name}", ignore_errors=True)
        recipe(work, "--stage", 6, "--stop-stage", 7, *options)
        shares.append(_relative(_test_rows(work, "dnn"), "fast", "decode_seconds"))
    rows = _test_rows(work, "dnn")
    bench.report("fast: CPU time, of the baseline's", float(np.median(shares)), "%", at_most=40)
    bench.report(
        "fast: change in test errors", _relative(rows, "fast", "errors") - 100, "%", at_most=1
    )
    bench.report(
        "fast: the same at the full rate", _relative(rows, "fast_full_rate", "errors") - 100, "%"
    )


def ablation(bench: Bench) -> None:
    """Each network is trained afresh, for fewer steps than the default, and rescores tri3."""
    from pyvot.phonetics.cues.training import train_cue_network

    work, full = trained_ladder(bench), CuesConfig(threads=1)
    recipe(work, "--stage", 5, "--stop-stage", 5, "--models", "tri3", "--strategies", "vot")
    given = (DataDir(work / "data/train"), GmmModel(work / "exp/tri3"), work)
    ctm = work / "exp/tri3/cues/train/aligned.ctm"
    phones, examples, _ = cue_examples(AlignedSpeech(*given, ctm, None, available_cores()), full)
    widths = [frame_cues(np.zeros(SAMPLE_RATE), [family]).shape[1] for family in full.families]
    family_of, stored = np.repeat(full.families, widths), StoredLattices(work, "tri3")
    variants = {"all": full, "all, another seed": replace(full, seed=1)}
    variants["only mfccs"] = replace(full, families=("mfccs",))
    for family in full.families:
        variants[f"no {family}"] = replace(
            full, families=tuple(f for f in full.families if f != family)
        )
    variants["no duration"] = replace(full, duration=False)

    def result(config: CuesConfig | None) -> Evaluation:
        if not config:
            return stored.result(Strategy(), lambda arcs: arcs.start, ScoreConfig())
        columns = np.isin(family_of, config.families)
        own = [one._replace(cues=np.ascontiguousarray(one.cues[:, columns])) for one in examples]
        rescorer = CueRescorer(train_cue_network(own, phones, config, ABLATION_STEPS))
        return stored.result(Strategy(cues_weight="tune"), rescorer, ScoreConfig())

    baseline, *found = parallel_map(result, [None, *variants.values()], available_cores())
    for name, one in zip(variants, found, strict=True):
        against = judge(found[0].score.by_speaker, one.score.by_speaker)
        detail = f"dev {100 * (1 - one.dev_per / baseline.dev_per):.1f}; to all {interval(against)}"
        bench.report(f"{name} ({detail})", 100 * (1 - one.per / baseline.per), "% fewer errors")
