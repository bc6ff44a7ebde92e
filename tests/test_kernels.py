"""The vector kernels against plain arithmetic, and their cache."""

import os
import sys

import numpy as np
import pytest
from helpers import run, write
from scipy.special import logsumexp
from scipy.stats import norm

from pyvot.evaluation.edit_distance import UNSCORED, count_errors, errors_of_each
from pyvot.models.gmm.mixtures import Mixtures
from pyvot.search.best_paths import WeightGrid
from pyvot.search.lattice import Lattice


@pytest.mark.parametrize(
    ("frames", "pdfs", "dim"), [(0, 1, 1), (1, 33, 39), (17, 5, 8), (50, 70, 3)]
)
def test_likelihoods_of_any_shape_are_the_closed_forms(frames, pdfs, dim):
    rng = np.random.default_rng(frames)
    sizes = rng.integers(1, 40, pdfs)
    means, deviations = rng.normal(size=(sizes.sum(), dim)), rng.uniform(0.3, 2, (sizes.sum(), dim))
    weights = np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes])
    mixtures = Mixtures.from_moments(sizes, weights, means, deviations**2)
    features = rng.normal(0, 3, (frames, dim)).astype(np.float32)
    each = norm.logpdf(features[:, None], means, deviations).sum(axis=2) + np.log(weights)
    wanted = [logsumexp(own, axis=1) for own in np.split(each, mixtures.offsets[1:-1], axis=1)]
    found = mixtures.loglikes(features)
    np.testing.assert_allclose(found, np.transpose(wanted), rtol=1e-5, atol=1e-4)
    assert np.array_equal(mixtures.loglikes(features[1::3]), found[1::3])


def test_a_gaussian_of_no_weight_adds_nothing():
    with np.errstate(divide="ignore"):
        two = Mixtures.from_moments([2], np.array([0, 1.0]), np.zeros((2, 1)), np.ones((2, 1)))
    assert two.loglikes(np.ones((1, 1), np.float32))[0, 0] == pytest.approx(norm.logpdf(1))


def test_a_hypothesis_owes_nothing_to_those_counted_beside_it():
    rng = np.random.default_rng(0)
    reference, table = rng.integers(4, size=30), rng.integers(4, size=(37, 60))
    table[rng.random(table.shape) < np.linspace(0, 1, 37)[:, None]] = UNSCORED
    alone = [count_errors(reference, row[row != UNSCORED]) for row in table]
    assert errors_of_each(reference, table).tolist() == alone and alone[-1] == 30


def test_a_long_lattices_close_rivals_are_told_apart():
    """Its total cost is too large for single precision to show the differences."""
    better = np.random.default_rng(0).integers(1, 3, 20_000)
    arcs = [
        (state, state + 1, word, 3.0, 900 - 0.01 * (word == best), [])
        for state, best in enumerate(better)
        for word in (1, 2)
    ]
    (paths,) = WeightGrid((0.5, 20), (-2, 6)).best_paths(Lattice.from_arcs(len(better), arcs))
    assert (paths == better).all()


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path):
    header = "from pyvot.core.jit import compiled, inner\n"
    write(tmp_path / "outer.py", f"{header}from part import part\nwhole = compiled(lambda: part())")
    for number in ("1", "22"):
        write(tmp_path / "part.py", f"{header}part = inner(lambda: {number})")
        said = run(sys.executable, "-c", "import outer; print(outer.whole())", cwd=tmp_path).stdout
        assert said.split() == [number] and list(tmp_path.glob("__pycache__/outer*.nbi"))


def test_a_kernel_outlives_the_renaming_of_a_type_that_it_was_compiled_for(tmp_path):
    header = "from collections import namedtuple\nfrom pyvot.core.jit import compiled\n"
    for name in ("Old", "Renamed"):
        own = f"{name} = namedtuple('{name}', 'x')\nfirst = compiled(lambda given: given.x)"
        write(tmp_path / "own.py", header + own)
        call = f"import own; print(own.first(own.{name}(7)))"
        assert run(sys.executable, "-c", call, cwd=tmp_path).stdout.split() == ["7"]


@pytest.mark.parametrize("mode", [0o700, 0o777])
def test_a_kernel_runs_where_numba_has_nowhere_to_cache_it(tmp_path, mode):
    code = "from pyvot.core.jit import compiled\n@compiled\ndef f(x): return x + 1\nprint(f(1))"
    # A file in a folder's place stops even root from writing there.
    blocked = write(tmp_path / "__pycache__", "")
    (private := tmp_path / f"pyvot-kernels-{os.getuid()}").mkdir()
    private.chmod(mode)
    places = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": tmp_path, "NUMBA_CACHE_DIR": ""}
    assert run(sys.executable, write(tmp_path / "k.py", code), env=places).stdout == "2\n"
    assert any(private.rglob("*.nbi")) == (mode == 0o700)


def test_a_new_kernel_can_call_one_that_was_loaded_ahead(tmp_path):
    header = "from pyvot.core.jit import compiled, load_compiled\n"
    write(tmp_path / "old.py", header + "@compiled\ndef one(x): return x + 1")
    code = "from old import one\nload_compiled('old')\nprint(len(one._dispatcher.overloads))\n"
    code += "@compiled\ndef two(x): return one(x) + 1\nprint(two(1))"
    run(sys.executable, "-c", "import old; old.one(1)", cwd=tmp_path)
    assert run(sys.executable, write(tmp_path / "new.py", header + code)).stdout == "1\n3\n"
