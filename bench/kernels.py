"""How near the likelihood kernels come to this machine's matrix products, on one core."""

import numpy as np

from bench.harness import Bench
from pyvot.models.gmm.estimation import Accumulator
from pyvot.models.gmm.mixtures import Mixtures

PDFS, GAUSSIANS, DIM, FRAMES = 1121, 6, 40, 8000
"""As tri2 on librispeech-small."""
SQUARE = 2048


def kernels(bench: Bench) -> None:
    rng, count = np.random.default_rng(0), PDFS * GAUSSIANS
    square = rng.standard_normal((SQUARE, SQUARE), np.float32)
    peak = 2 * SQUARE**3 / bench.median_seconds(lambda: square @ square)
    bench.report("single-precision matrix product", peak / 1e9, "GFLOP/s")
    moments = (rng.normal(0, 0.5, (count, DIM)), np.ones((count, DIM)))
    mixtures = Mixtures.from_moments(
        np.full(PDFS, GAUSSIANS), np.full(count, 1 / GAUSSIANS), *moments
    )
    frames = rng.standard_normal((FRAMES, DIM), np.float32)
    pdfs = rng.integers(PDFS, size=FRAMES // 4).repeat(4)
    per_gaussian = 2 * (2 * DIM + 1) * FRAMES
    seconds = bench.median_seconds(lambda: mixtures.loglikes(frames))
    bench.report(
        "scoring every pdf, to decode", 100 * per_gaussian * count / seconds / peak, "% of that"
    )
    sums = Accumulator(mixtures)
    seconds = bench.median_seconds(lambda: sums.add(frames, pdfs))
    share = 100 * 2 * per_gaussian * GAUSSIANS / seconds / peak
    bench.report("scoring and summing one pdf a frame, to train", share, "% of that")
