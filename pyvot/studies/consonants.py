"""Weber et al.'s experiments: classification (Tables 2 and 3) and decoding (Table 4)."""

from collections.abc import Sequence

import numpy as np

from pyvot.arrays import Floats, Ints
from pyvot.consonants.classes import CLASSES
from pyvot.consonants.classifiers import KINDS, Classifier
from pyvot.consonants.features import BAND_EDGES_HZ, FeatureSet, segment_vector
from pyvot.parallel import parallel_map
from pyvot.plotting import draw_matrix
from pyvot.report.findings import Findings, percent
from pyvot.strategies.config import Strategy
from pyvot.studies import consonant_decoding
from pyvot.studies.consonant_data import ConsonantData
from pyvot.studies.context import Context, best_gmm
from pyvot.studies.rescoring import report_rescoring

models_used = best_gmm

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
RESCORERS = {
    "consonant_rescoring": Strategy(consonant_weight="tune"),
    "vot_rescoring": Strategy(vot_weight="tune"),
    "both_rescorers": Strategy(vot_weight="tune", consonant_weight="tune"),
}


def run(context: Context, findings: Findings) -> None:
    data = ConsonantData.gather(context)
    findings.text(
        f"{data.description} {context.reference_note} Segment times are given, as in the paper."
    )
    labels, speakers = data.token_labels, data.token_speakers
    names = sorted({features for _, features, _ in TABLE_2 + TABLE_3})

    def vectors_of(name: str) -> Floats:
        return np.array(
            [segment_vector(f) for run in data.frames(FeatureSet.parse(name)) for _, f in run]
        )

    vectors = dict(
        zip(names, parallel_map(vectors_of, names, context.runner.workers, "features"), strict=True)
    )
    tested = np.isin(speakers, data.tested)
    predicted = {}
    for table, title, rows in ((2, "Classifiers", TABLE_2), (3, "Bands", TABLE_3)):
        cells = []
        for kind, features, published in rows:
            predicted[kind, features] = _predict(data, kind, vectors[features], labels, speakers)[
                tested
            ]
            accuracy = float(np.mean(predicted[kind, features] == labels[tested]))
            findings.metric(system_name(kind, features), "accuracy", accuracy)
            cells.append(
                [
                    kind.replace("_", " "),
                    features,
                    vectors[features].shape[1],
                    percent(accuracy),
                    published,
                ]
            )
        columns = ("Classifier", "Features", "Dimensions", "Correct (%)", "Paper (%)")
        note = (
            f"{tested.sum()} consonants. Features are bands, then window / overlap in ms / padding."
        )
        findings.table(f"consonants_table{table}", f"{title} (Table {table})", columns, cells, note)
    _matrices(
        findings,
        labels[tested],
        predicted["shrinkage", "9band 5/4/512"],
        vectors["greenwood 5/4/512"],
        labels,
    )
    consonant_decoding.run(data, findings, context.runner.workers)
    note = "The rescorers learn from the training speakers' alignments, and use no test labels."
    report_rescoring(context, findings, "consonants_rescoring", RESCORERS, note)


def system_name(kind: str, features: str) -> str:
    """The usual 5/4/512 goes without saying: `shrinkage_9band`."""
    return f"{kind}_{features.removesuffix(' 5/4/512')}".replace(" ", "_").replace("/", "_")


def _predict(
    data: ConsonantData, kind: str, vectors: Floats, labels: Ints, speakers: "np.ndarray"
) -> Ints:
    predicted = np.full(len(labels), -1)
    for fold in data.folds:
        train, held_out = np.isin(speakers, fold.train), np.isin(speakers, fold.held_out)
        classifier = Classifier.fit(vectors[train], labels[train], KINDS[kind])
        predicted[held_out] = classifier.log_posteriors(vectors[held_out]).argmax(axis=1)
    return predicted


def _matrices(
    findings: Findings, truth: Ints, predicted: Ints, greenwood: Floats, labels: Ints
) -> None:
    confusions = np.zeros((len(CLASSES),) * 2, int)
    np.add.at(confusions, (truth, predicted), 1)
    rows = [[name, *row] for name, row in zip(CLASSES, confusions.tolist(), strict=True)]
    title = "Confusions of the shrinkage classifier on 9 bands"
    findings.table("consonants_confusions", title, ("Label", *CLASSES), rows)
    bands: Sequence[str] = [*map(str, BAND_EDGES_HZ["greenwood"][1:]), "duration"]
    title = "Correlations between Greenwood bands, by upper edge in Hz, and duration (Figure 2)"
    with findings.figure("consonants_figure2", title, 3.8) as figure:
        for axes, name in zip(figure.subplots(1, 2), ("g", "sh"), strict=True):
            own = greenwood[labels == CLASSES.index(name)]
            axes.set_title(f"/{name}/, {len(own)} tokens")
            if len(own) > 2:
                image = draw_matrix(axes, np.corrcoef(own.T), bands, cmap="RdBu_r", vmin=-1, vmax=1)
                figure.colorbar(image, shrink=0.7)
