"""Weber et al.'s experiments: classification (Tables 2 and 3) and decoding (Table 4)."""

from functools import partial

import numpy as np

from pyvot.core.parallel import parallel_map
from pyvot.evaluation.verdict import compare_all
from pyvot.experiment.studies.consonants import figures
from pyvot.experiment.studies.consonants.data import ConsonantData
from pyvot.experiment.studies.consonants.decoding import SYSTEMS, decode_stretches
from pyvot.experiment.studies.context import Context, report_rescoring
from pyvot.phonetics.consonants.classes import CLASSES
from pyvot.report.findings import Findings
from pyvot.report.text import COMPARISON_COLUMNS, COMPARISON_NOTE, comparison_cells, percent
from pyvot.strategies.strategy import Strategy

# Each row: the classifier, its features, and the paper's accuracy.
TABLE_2 = (
    ("diagonal", "greenwood 5/4/512", 60.04),
    ("naive_bayes", "greenwood 5/4/512", 62.92),
    ("full", "greenwood 5/4/512", 68.09),
    ("full_priors", "greenwood 5/4/512", 70.36),
    ("shrinkage", "greenwood 5/4/512", 71.87),
    ("naive_bayes", "mfcc 25/15/512", 68.53),
    ("naive_bayes", "mfcc_deltas 25/15/512", 67.02),
    ("naive_bayes", "mfcc 5/4/512", 47.58),
)
TABLE_3 = (
    ("shrinkage", "9band 2/0/0", 70.61),
    ("shrinkage", "9band 2/0/512", 70.31),
    ("shrinkage", "9band 5/0/512", 71.03),
    ("shrinkage", "9band 5/4/512", 72.51),
    ("shrinkage", "liallen 5/4/512", 71.41),
    ("shrinkage", "greenwood 5/4/512", 71.87),
    ("shrinkage", "uniform500 5/4/512", 70.43),
    ("shrinkage", "uniform200 5/4/512", 57.93),
    ("shrinkage", "liallen_4khz 5/4/512", 68.64),
)
COMPARISONS = [
    (f"cshmm_{language}", f"dshmm_{durations}_{language}")
    for language in ("flat", "bigram")
    for durations in ("1s", "lognormal")
]
RESCORERS = {
    "consonant_rescoring": Strategy(consonant_weight="tune"),
    "vot_rescoring": Strategy(vot_weight="tune"),
    "both_rescorers": Strategy(vot_weight="tune", consonant_weight="tune"),
}


def run(context: Context) -> Findings:
    findings, data = Findings("Consonants"), ConsonantData.gather(context)
    source = (
        "This study repeats the experiments of Weber et al. (2015). A title ends with the "
        "matching table or figure of their paper."
    )
    given = "The classifiers are given each segment's times, as in the paper."
    findings.text(f"{source} {data.description} {context.reference_note} {given}")
    _classification(context, data, findings)
    _decoding(data, findings, context.runner.workers)
    note = "The rescorers learn from the training speakers' alignments, and use no test labels."
    report_rescoring(context, findings, "consonants_rescoring", RESCORERS, note)
    return findings


def _classification(context: Context, data: ConsonantData, findings: Findings) -> None:
    names = sorted({features for _, features, _ in TABLE_2 + TABLE_3})
    found = parallel_map(data.vectors, names, context.runner.workers, "features")
    vectors, confusions = dict(zip(names, found, strict=True)), {}
    for table, title, systems in ((2, "Classifiers", TABLE_2), (3, "Bands", TABLE_3)):
        rows = []
        for kind, features, paper in systems:
            # The usual 5/4/512 goes without saying: `shrinkage_9band`.
            name = f"{kind}_{features.removesuffix(' 5/4/512')}".replace(" ", "_").replace("/", "_")
            confusions[name] = counts = data.confusions(kind, vectors[features])
            accuracy, size = np.trace(counts) / counts.sum(), vectors[features].shape[1]
            findings.metric(name, "accuracy", accuracy)
            rows.append([kind.replace("_", " "), features, size, percent(accuracy), paper])
        findings.table(
            f"consonants_table{table}",
            f"{title} (Table {table})",
            "Classifier | Features | Dimensions | Correct (%) | Paper (%)",
            rows,
            f"{counts.sum()} consonants were classified. The features are named by their "
            "frequency bands, and then by the window in ms / the overlap in ms / the FFT's "
            "padded length.",
        )
    rows = [[name, *row] for name, row in zip(CLASSES, confusions["shrinkage_9band"], strict=True)]
    title = "Confusions of the shrinkage classifier on 9 bands"
    findings.table("consonants_confusions", title, " | ".join(["Label", *CLASSES]), rows)
    title = "Correlations between Greenwood bands, by upper edge in Hz, and duration (Figure 2)"
    shown = (vectors["greenwood 5/4/512"], data.token_labels)
    findings.figure(context.picture("consonants_figure2"), title, 3.8, figures.correlations, *shown)


def _decoding(data: ConsonantData, findings: Findings, workers: int) -> None:
    """Table 4, with the significance tests that the paper did not run."""
    found = parallel_map(partial(decode_stretches, data), [*SYSTEMS.values()], workers, "decoding")
    scores, rows = dict(zip(SYSTEMS, found, strict=True)), []
    for name, score in scores.items():
        counts = {
            "correct": score.reference_length - score.substitutions - score.deletions,
            "substitution": score.substitutions,
            "deletion": score.deletions,
            "insertion": score.insertions,
            "error": score.errors,
        }
        for metric, count in counts.items():
            findings.metric(name, f"{metric}_rate", count / score.reference_length)
        rates = (percent(count / score.reference_length) for count in counts.values())
        rows.append([name, SYSTEMS[name].features, *rates, SYSTEMS[name].published])
    title = "Decoding sequences of consonants: sclite's rates in percent (Table 4)"
    kinds = "Correct | Substituted | Deleted | Inserted | Error"
    findings.table("consonants_table4", title, f"System | Features | {kinds} | Paper: error", rows)

    compared, rows = compare_all((scores[other], scores[ours]) for ours, other in COMPARISONS), []
    for (ours, other), change in zip(COMPARISONS, compared, strict=True):
        findings.metric(ours, f"p_mapsswe_vs_{other}", change.p_mapsswe)
        rows.append([ours, other, *comparison_cells(change)])
    title = "The continuous-state HMM (cshmm) against the discrete-state HMMs (dshmm)"
    columns = f"System | Against | {COMPARISON_COLUMNS}"
    findings.table("consonants_significance", title, columns, rows, COMPARISON_NOTE)
