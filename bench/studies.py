"""The four papers' experiments on the TIMIT sample, beside the papers' own figures."""

from bench.harness import Bench
from bench.tables import makes
from bench.work import FOLDS, SAMPLE, bold, trained
from pyvot.evaluation.statistics import ALPHA
from pyvot.experiment.studies.consonants.decoding import SYSTEMS
from pyvot.experiment.studies.consonants.study import TABLE_3
from pyvot.experiment.studies.landmarks.conditions import controls_of
from pyvot.experiment.studies.landmarks.tables import PUBLISHED
from pyvot.experiment.studies.vot.study import PAPER_WITHIN, SETS
from pyvot.io.tables import read_rows


def _study(bench: Bench, name: str, models: str = "tri3", folds: int = 0) -> dict[str, float]:
    """Its metrics in percent, by `SYSTEM METRIC`."""
    options = ("--studies", name, "--folds", folds, "--stop-stage", 8)
    work = trained(bench, SAMPLE, models, "baseline", *options)
    return {
        f"{row['system']} {row['metric']}": 100 * row.number("value")
        for row in read_rows(work / "results/metrics.tsv", ["value"])
        if row["study"] == name
    }


@makes("vot_study")
def vot_study(bench: Bench) -> None:
    found = _study(bench, "vot")
    systems = {
        "reassignment_paper": "The paper's method and constants",
        "reassignment": "`reassignment`: its method, tuned",
        "neural": "`neural`",
        "aligner": "The aligned segment's length",
    }
    rows: list[list[object]] = [
        [label, *(found[f"{system} {name}_within_10ms"] for name in SETS)]
        for system, label in systems.items()
    ]
    rows.append(["Published", *(PAPER_WITHIN[name][1] for name in ("forced", "free"))])
    header = ["VOT within 10 ms, %", "Forced alignment", "Free recognition", "Test speakers"]
    bench.table("vot_study", header, rows)


@makes("landmarks", "landmark_sources")
def landmarks(bench: Bench) -> None:
    found, rows = _study(bench, "landmarks", "tri2 dnn", FOLDS), []
    for name, label in (
        ("keep_copy", "Keep only landmarks / random frames"),
        ("drop_copy", "Drop the landmarks / random frames"),
        ("hybrid_1/2", "Drop 1/2 but keep landmarks / drop 1/3"),
        ("hybrid_2/3", "Drop 2/3 but keep landmarks / drop 1/2"),
        ("hybrid_4/5", "Drop 4/5 but keep landmarks / drop 2/3"),
    ):
        cells = [label]
        for model, published in zip(("tri2", "dnn"), PUBLISHED[name][2:], strict=True):
            sides = (name, *controls_of(name, seeds=1))
            pair = (f"{found[f'{model}_{side} cv_relative_per_change']:.1f}" for side in sides)
            is_significant = found[f"{model}_{name} cv_p_corrected"] < 100 * ALPHA
            cells += [bold(" / ".join(pair), is_significant), published]
        rows.append(cells)
    header = [r"Relative rise in PER, %\*", "tri2", "Published, GMM", "dnn", "Published, DNN"]
    bench.table("landmarks", header, rows)

    sources = ("aligned", "first-pass", "detected", "stm")
    header = ["Source of landmarks", *(f"`{s}`" + r"\*" * (s == "aligned") for s in sources)]
    scores = (f"{found[f'{source} f1_20ms'] / 100:.2f}" for source in sources)
    bench.table("landmark_sources", header, [["F1 within 20 ms", *scores]])


@makes("boundaries")
def boundaries(bench: Bench) -> None:
    found = _study(bench, "boundaries")
    rows = [
        [
            label,
            *(found[f"{system} {kind}_rate"] for kind in ("detected", "inserted")),
            f"{found[f'{system} f1_20ms'] / 100:.2f}",
        ]
        for system, label in (
            ("paper", "`paper`: the paper's detector"),
            ("tuned", "`tuned`: the same, tuned"),
            ("aligned", r"Forced alignment with tri3\*"),
        )
    ]
    rows.append(["Published, on TIMIT's training set", 84.6, 28.2])
    bench.table("boundaries", ["", "Detected, %", "Inserted, %", "F1 within 20 ms"], rows)


@makes("consonants")
def consonants(bench: Bench) -> None:
    found = _study(bench, "consonants")
    published = next(share for _, features, share in TABLE_3 if features == "9band 5/4/512")
    rows: list[list[object]] = [
        ["Classifying given segments", 100 - found["shrinkage_9band accuracy"], 100 - published]
    ]
    for system, label in (
        ("cshmm_bigram", "Continuous-state HMM, bigram"),
        ("dshmm_1s_bigram", "Discrete HMM, bigram"),
        ("cshmm_flat", "Continuous-state HMM, no language model"),
        ("dshmm_1s_flat", "Discrete HMM, no language model"),
    ):
        rows.append([label, found[f"{system} error_rate"], SYSTEMS[system].published])
    bench.table("consonants", ["Errors, %", "pyvot", "Published"], rows)
