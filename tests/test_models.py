"""Acoustic models and transforms, against closed forms and planted answers."""

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from pyvot.core.errors import PyvotError
from pyvot.features.lda import estimate_lda, lda_stats
from pyvot.features.mfcc import mfcc
from pyvot.features.pipeline import apply_transform
from pyvot.features.settings import MfccConfig
from pyvot.models import sizes
from pyvot.models.dnn.network import HybridNetwork
from pyvot.models.dnn.settings import DnnConfig
from pyvot.models.gmm.estimation import accumulate, reestimate, single_gaussians
from pyvot.models.gmm.mixtures import Mixtures
from pyvot.models.gmm.training.clustering import ContextStats, grow_tree
from pyvot.models.gmm.transforms import estimate_fmllr, estimate_mllt, mllt_stats
from pyvot.models.store import FeatureStore
from pyvot.search.topology import three_state_topology


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def planted(rng, pdfs=12, dim=4, frames=30000):
    means, deviations = rng.normal(0, 3, (pdfs, dim)), rng.uniform(0.4, 2, (pdfs, dim))
    labels = rng.integers(pdfs, size=frames)
    model = Mixtures.from_moments(np.ones(pdfs, int), np.ones(pdfs), means, deviations**2)
    return model, rng.normal(means[labels], deviations[labels]).astype(np.float32), labels


def test_likelihoods_equal_the_textbook_formula(rng):
    counts = np.array([1, 5, 2, 3])
    weights = np.concatenate([rng.dirichlet(np.ones(n)) for n in counts])
    means, variances = rng.normal(size=(11, 6)), rng.uniform(0.3, 3, (11, 6))
    model, frames = (
        Mixtures.from_moments(counts, weights, means, variances),
        rng.normal(0, 3, (300, 6)).astype(np.float32),
    )
    each = np.log(weights) + norm.logpdf(frames[:, None], means, np.sqrt(variances)).sum(axis=2)
    expected = np.column_stack(
        [logsumexp(part, axis=1) for part in np.split(each, np.cumsum(counts)[:-1], axis=1)]
    )
    np.testing.assert_allclose(model.loglikes(frames), expected, rtol=1e-5)
    assert accumulate(model, frames, np.ones(300, int)).loglike == pytest.approx(
        expected[:, 1].sum(), rel=1e-5
    )


def test_em_never_lowers_the_likelihood_and_finds_a_planted_mixture(rng):
    frames = np.concatenate([rng.normal(-3, 1, (3000, 2)), rng.normal(2, 0.5, (1000, 2))]).astype(
        np.float32
    )
    pdfs, model, history = (
        np.zeros(4000, int),
        single_gaussians(1, frames.mean(0), frames.var(0)),
        [],
    )
    model = reestimate(model, accumulate(model, frames, pdfs), 0, 2, rng)
    for _ in range(60):
        history.append((stats := accumulate(model, frames, pdfs)).loglike)
        model = reestimate(model, stats, 0)
    assert (np.diff(history) > -0.01).all()
    np.testing.assert_allclose(sorted(model.weights), [0.25, 0.75], atol=0.01)
    np.testing.assert_allclose(sorted(model.means[:, 0]), [-3, 2], atol=0.06)


def test_fmllr_undoes_a_speakers_distortion_and_the_prior_holds_it_back(rng):
    model, frames, pdfs = planted(rng)
    distortion = np.eye(4, 5) + rng.normal(0, 0.15, (4, 5))
    spoken, weights = apply_transform(frames, distortion), np.ones(len(frames))
    restored = apply_transform(spoken, estimate_fmllr(model, spoken, pdfs, weights))
    assert np.abs(restored - frames).mean() < 0.03
    held = estimate_fmllr(model, spoken, pdfs, weights, prior_frames=3e7)
    np.testing.assert_allclose(held, np.eye(4, 5), atol=0.01)


def test_mllt_undoes_a_mixing_of_independent_dimensions(rng):
    _, frames, pdfs = planted(rng)
    mixing = np.eye(4) + rng.normal(0, 0.3, (4, 4))
    mixed = apply_transform(frames, mixing)
    flat = single_gaussians(12, mixed.mean(0), mixed.var(0))
    total = np.eye(4)
    for _ in range(12):
        current = apply_transform(mixed, total)
        model = reestimate(flat, accumulate(flat, current, pdfs), 0)
        total = estimate_mllt(model, *mllt_stats(model, [(current, pdfs)])) @ total
    product = np.abs(total @ mixing)
    assert (product.max(axis=1) / product.sum(axis=1) > 0.93).all()


def test_lda_finds_fishers_direction(rng):
    covariance, gap = np.array([[2.0, 1.2], [1.2, 1.0]]), np.array([1.0, 0.0])
    classes = rng.integers(2, size=50000)
    frames = rng.multivariate_normal([0, 0], covariance, 50000) + classes[:, None] * gap
    batches = [(frames[:99], classes[:99]), (frames[99:], classes[99:])]
    (found,) = estimate_lda(*lda_stats(batches, 2), 1)
    fisher = np.linalg.solve(covariance, gap)
    np.testing.assert_allclose(np.abs(found), np.abs(fisher) / np.sqrt(fisher @ gap), rtol=0.03)


def test_the_tree_asks_the_question_that_matters(rng):
    contexts = np.column_stack([rng.integers(1, 6, (9000, 3)), rng.integers(3, size=9000)])
    left, centre, _, state = contexts.T
    shifted = (centre == 2) & (state == 0) & np.isin(left, [3, 4])
    frames = rng.normal(size=(9000, 2)) + 5 * shifted[:, None]
    tree = grow_tree(
        ContextStats.of(contexts[:99], frames[:99]) + ContextStats.of(contexts[99:], frames[99:]),
        three_state_topology([2, 3, 4, 5], [1]),
        16,
        [1],
        [frozenset({3, 4})],
    )
    assert tree.num_pdfs == 16
    assert (
        tree.pdf([3, 2, 1], 0)
        == tree.pdf([4, 2, 5], 0)
        != tree.pdf([5, 2, 1], 0)
        == tree.pdf([1, 2, 1], 0)
    )


def test_sizes_reach_kaldis_on_timit():
    frames = 3696 * 304
    assert (sizes.triphone_leaves(frames), sizes.triphone_gaussians(frames)) == (2500, 15000)


def test_the_network_learns_from_context_and_scores_any_subset_alike(rng, tmp_path):
    pytest.importorskip("torch")
    from pyvot.models.dnn.training import train_network

    frames = rng.normal(5, 3, (6000, 3)).astype(np.float32)
    pdfs = (np.roll(frames[:, 0], -2) > 5).astype(int)
    config = DnnConfig(layers=1, width=32, epochs=8, batch_size=64, input_noise=0, threads=1)
    train_network(frames, np.array([6000]), pdfs, 2, config).save(tmp_path / "n.npz")
    network = HybridNetwork.load(tmp_path / "n.npz")
    scores = network.loglikes(frames, np.arange(6000))
    assert (scores.argmax(axis=1) == pdfs).mean() > 0.93
    np.testing.assert_allclose(
        network.loglikes(frames, np.arange(0, 6000, 7)), scores[::7], atol=1e-4
    )


@pytest.mark.parametrize("limit", [10_000, 700, 1])
def test_an_epoch_gives_each_frame_once_however_few_fit_in_memory(
    limit, rng, tmp_path, monkeypatch
):
    torch = pytest.importorskip("torch")
    from pyvot.models.dnn import batches

    monkeypatch.setattr(batches, "FRAMES_IN_MEMORY", limit)
    lengths = rng.integers(1, 100, 50)
    numbers = np.arange(lengths.sum())
    utterances = np.split(numbers, np.cumsum(lengths)[:-1])
    store = FeatureStore((u[:, None].astype(np.float32) for u in utterances), tmp_path)
    shuffler = batches.Shuffler(store, lengths, numbers, DnnConfig(context=1, batch_size=64), "cpu")
    given = list(shuffler.epoch())
    stacks, targets = (torch.cat(parts).numpy() for parts in zip(*given, strict=True))
    neighbours = [
        u[np.clip(np.arange(len(u))[:, None] + [-1, 0, 1], 0, len(u) - 1)] for u in utterances
    ]
    assert sorted(targets) == list(numbers) and len(given) <= shuffler.num_batches
    restored = stacks[..., 0] * shuffler.scale + shuffler.mean
    np.testing.assert_allclose(restored, np.concatenate(neighbours)[targets], atol=0.01)


def test_damaged_pickled_or_newer_networks_are_refused(rng, tmp_path):
    path = tmp_path / "n.npz"
    np.savez(path, kind="hybrid network", version=1, offsets=np.array([{}], object))
    with pytest.raises(PyvotError, match="pickled"):
        HybridNetwork.load(path)
    np.savez(path, kind="hybrid network", version=2)
    with pytest.raises(PyvotError, match="newer pyvot"):
        HybridNetwork.load(path)
    whole = path.read_bytes()
    for _ in range(200):
        at = rng.integers(len(whole))
        path.write_bytes(whole[:at] + rng.bytes(4) + whole[at + 4 :])
        with pytest.raises(PyvotError, match=r"n\.npz"):
            HybridNetwork.load(path)


def test_digital_silence_is_no_outlier(rng):
    faint = rng.normal(0, 1 / 32768, 4000).astype(np.float32)
    c0 = mfcc(np.concatenate([faint, np.zeros(4000, np.float32)]), MfccConfig())[:, 0]
    assert np.ptp(c0) < 10
