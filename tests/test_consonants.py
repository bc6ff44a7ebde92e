import dataclasses
import itertools

import numpy as np
import pytest
from helpers import pyvot, read_csv
from scipy.stats import lognorm, multivariate_normal

from pyvot.core.time import Segment
from pyvot.io.audio import AudioSource, read_audio
from pyvot.phonetics.consonants.classes import CLASSES, consonant_runs
from pyvot.phonetics.consonants.classifiers import KINDS, Classifier
from pyvot.phonetics.consonants.cshmm import DwellHmm, Weights, fit_dwell_hmm
from pyvot.phonetics.consonants.features import FeatureSet, segment_vector
from pyvot.phonetics.consonants.model import TrainingData


def random_model(rng, classes=3, dim=2):
    def covariances():
        roots = rng.normal(size=(classes, dim, dim))
        return roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(dim)

    durations = np.column_stack([rng.uniform(0.3, 1, classes), rng.uniform(0.4, 0.8, classes)])
    language = np.log(rng.dirichlet(np.ones(classes + 1), classes + 1))
    return DwellHmm(
        rng.normal(0, 3, (classes, dim)), covariances(), covariances(), durations, language
    )


def joint_gaussian(model, phone, frames):
    count = len(frames)
    covariance = np.kron(np.ones((count, count)), model.realisation[phone]) + np.kron(
        np.eye(count), model.observation[phone]
    )
    return multivariate_normal(np.tile(model.means[phone], count), covariance).logpdf(
        frames.ravel()
    )


@pytest.mark.parametrize("length", [1, 2, 9])
def test_the_inductive_update_equals_the_joint_gaussian(length):
    rng = np.random.default_rng(length)
    model, frames = random_model(rng, dim=4), rng.normal(0, 3, (length, 4))
    for variant in (model, dataclasses.replace(model, realisation=0 * model.realisation)):
        assert variant.segment_loglike(1, frames) == pytest.approx(
            joint_gaussian(variant, 1, frames)
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_unpruned_search_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    model, frames, weights = random_model(rng), rng.normal(0, 3, (6, 2)), Weights(1.5, -0.7)

    def token(phone, first, last):
        timing = lognorm(model.durations[phone, 1], scale=np.exp(model.durations[phone, 0]))
        chance = (timing.sf(last - first - 0.5) - timing.sf(last - first + 0.5)) / timing.sf(0.5)
        return (
            joint_gaussian(model, phone, frames[first:last])
            + weights.lm * np.log(chance)
            + weights.insertion
        )

    tokens = {
        (p, a, b): token(p, a, b) for p in range(3) for a, b in itertools.combinations(range(7), 2)
    }
    every = []
    for cuts in (c for n in range(6) for c in itertools.combinations(range(1, 6), n)):
        edges = [0, *cuts, 6]
        for phones in itertools.product(range(3), repeat=len(cuts) + 1):
            language = sum(model.language[pair] for pair in itertools.pairwise([3, *phones, 3]))
            total = sum(tokens[key] for key in zip(phones, edges, edges[1:], strict=False))
            every.append((total + weights.lm * language, list(phones), edges))
    (found,) = model.decode_each(frames, [weights], beam=np.inf)
    score, phones, edges = max(every)
    assert (found.classes, found.boundaries, found.score) == (phones, edges, pytest.approx(score))


def test_the_beam_allows_for_the_insertion_penalty():
    rng = np.random.default_rng(0)
    for _ in range(20):
        model, weights = random_model(rng), [Weights(1, -300)]
        frames = np.repeat(10 * rng.normal(size=(3, 2)), 25, axis=0) + rng.normal(size=(75, 2))
        (pruned,), (exact,) = (model.decode_each(frames, weights, b) for b in (40, np.inf))
        assert pruned.score == pytest.approx(exact.score)


def test_training_separates_realisation_from_observation_variance():
    rng = np.random.default_rng(0)
    runs = [[(0, rng.normal(0, 2, 2) + rng.normal(0, 1, (30, 2)))] for _ in range(3000)]
    model = fit_dwell_hmm(runs)
    np.testing.assert_allclose(model.realisation[0], 4 * np.eye(2), atol=0.25)
    np.testing.assert_allclose(model.observation[0], np.eye(2), atol=0.05)
    assert model.decode_each(runs[0][0][1], [Weights()])[0].classes == [0]


def test_the_classifier_is_equations_2_to_4():
    rng = np.random.default_rng(0)
    vectors, labels = rng.normal(size=(90, 3)) @ rng.normal(size=(3, 3)), rng.integers(2, size=90)
    own = vectors[labels == 1]
    plain = np.cov(own.T, bias=True)
    expected = multivariate_normal(
        own.mean(axis=0), 0.9 * plain + 0.1 * np.trace(plain) / 3 * np.eye(3)
    )
    classifier = Classifier.fit(vectors, labels, KINDS["shrinkage"])
    np.testing.assert_allclose(
        classifier.loglikes(vectors)[:, 1], expected.logpdf(vectors), atol=5e-3
    )
    assert (
        classifier.priors[1] == labels.mean()
        and (classifier.log_posteriors(vectors).argmax(axis=1) < 2).all()
    )


@pytest.mark.parametrize(
    ("name", "dim", "frames"),
    [
        ("9band 2/0/0", 10, 25),
        ("liallen 5/4/512", 9, 46),
        ("liallen_4khz 5/4/512", 8, 46),
        ("greenwood 5/0/512", 14, 10),
        ("uniform500 5/4/512", 17, 46),
        ("uniform200 5/4/512", 41, 46),
        ("mfcc_deltas 25/15/512", 40, 3),
    ],
)
def test_feature_sizes_and_segments_shorter_than_a_window(name, dim, frames):
    features, audio = (
        FeatureSet.parse(name),
        np.random.default_rng(0).normal(size=4000).astype(np.float32),
    )
    vector = segment_vector(features.segment_frames(audio, 0.1, 0.15))
    assert len(vector) == dim and vector[-1] == np.log(frames)
    assert len(features.segment_frames(audio, 0, 0.001)) == 1


def test_a_tone_lands_in_its_band():
    tone = np.sin(2 * np.pi * 2500 * np.arange(800) / 16000)
    assert FeatureSet.parse("9band 2/0/0").frames(tone).mean(axis=0).argmax() == 5


def test_runs_merge_closures_and_break_at_other_phones():
    phones = [Segment(i, i + 1, p) for i, p in enumerate("s tcl t aa q z dx".split())]
    assert [[p.label for p in run] for run in consonant_runs(phones)] == [
        ["s", "cl", "t"],
        ["cl"],
        ["dx"],
    ]


def test_the_command_trains_classifies_and_decodes_other_speakers(data, tmp_path):
    sample, model = data / "timit-sample", tmp_path / "model.npz"
    pyvot("consonants", "train", *sample.glob("dr[1357]-*"), "-o", model)
    for action in ("classify", "decode"):
        pyvot(
            "consonants",
            action,
            sample / "dr2-faem0",
            "--model",
            model,
            "-o",
            tmp_path / f"{action}.csv",
        )
    rows = read_csv(tmp_path / "classify.csv")
    assert np.mean([row["label"] == row["predicted"] for row in rows]) > 0.6
    decoded = read_csv(tmp_path / "decode.csv")
    assert np.mean([row["label"] in row["stretch_labels"].split() for row in decoded]) > 0.6


def test_the_rescorer_gives_each_arc_its_segments_log_ratio(data):
    from test_vot_rescoring import lattice_of

    from pyvot.io.ctm import read_phn
    from pyvot.strategies.consonants import ConsonantRescorer

    training = TrainingData()
    for path in sorted(data.glob("timit-sample/dr[35]-*/*.wav")):
        training.add(read_audio(AudioSource(path)), read_phn(path.with_suffix(".phn"), 16000))
    model, audio = (
        training.fit(),
        read_audio(AudioSource(data / "timit-sample/dr1-fvmh0/sx116.wav")),
    )
    arcs = lattice_of((0, 1, "aa", 61, 0), (1, 2, "s", 11, 0), (1, 2, "d", 11, 0), audio=audio)
    scores = ConsonantRescorer(model)(arcs)
    name, posterior = model.classify(audio, arcs.start[1], arcs.end[1])
    assert name == "s" and scores[0] == 0 and scores[2] < -3
    assert scores[1] == pytest.approx(
        np.log(posterior / model.classifier.priors[CLASSES.index("s")]), abs=0.05
    )
