"""The inner loops of Gaussian mixtures, which a profile shows to be most of training."""

import math
from typing import NamedTuple

import numpy as np

from pyvot.arrays import Floats, Ints, inner, vectorised

# Far below float precision, and far above the denormal numbers that are slow to compute with.
_LOWEST_EXPONENT = np.float32(-40)
_NEGLIGIBLE = np.float32(-12)
_LOG2_E = np.float32(1 / math.log(2))
# Taylor terms of 2**x, accurate to float precision between -1/2 and 1/2.
_C0, _C1, _C2, _C3, _C4, _C5, _C6 = (
    np.float32(math.log(2) ** n / math.factorial(n)) for n in range(7)
)


@vectorised
def sum_mixtures(scores: Floats, offsets: Ints, peak: Floats, total: Floats) -> None:
    """From Gaussians × frames of scores, each pdf's `peak` and the `total` of exp(score - peak).

    The exponential is spelt out, as a polynomial times a power of 2, so that it vectorises.
    """
    width = scores.shape[1]
    fraction, exponent_bits = np.empty(width, np.float32), np.empty(width, np.int32)
    power_of_two = exponent_bits.view(np.float32)
    for pdf in range(len(offsets) - 1):
        best, summed = peak[pdf], total[pdf]
        for frame in range(width):
            best[frame], summed[frame] = -3e38, 0
        for gaussian in range(offsets[pdf], offsets[pdf + 1]):
            row = scores[gaussian]
            for frame in range(width):
                best[frame] = max(best[frame], row[frame])
        for gaussian in range(offsets[pdf], offsets[pdf + 1]):
            row = scores[gaussian]
            for frame in range(width):
                power = max(row[frame] - best[frame], _LOWEST_EXPONENT) * _LOG2_E
                whole = np.floor(power + np.float32(0.5))
                x = power - whole
                fraction[frame] = _C0 + x * (
                    _C1 + x * (_C2 + x * (_C3 + x * (_C4 + x * (_C5 + x * _C6))))
                )
                exponent_bits[frame] = (np.int32(whole) + np.int32(127)) << np.int32(23)
            for frame in range(width):
                summed[frame] += fraction[frame] * power_of_two[frame]


class Packed(NamedTuple):
    """Mixtures for scoring one pdf at a time."""

    rows: Floats
    """Each Gaussian's factors of (x, x²), with zeros up to a whole number of vectors."""
    gconsts: Floats
    offsets: Ints


@inner
def expand(features: Floats, terms: Floats) -> None:
    dim = np.uint64(len(features))
    for index in range(dim):
        terms[index] = features[index]
    for index in range(dim):
        terms[dim + index] = features[index] * features[index]


@inner
def posteriors(model: Packed, pdf: int, terms: Floats, shares: Floats) -> float:
    """Fill `shares` with the responsibilities of a pdf's Gaussians; return its log-likelihood."""
    rows, first = model.rows, np.uint64(model.offsets[pdf])
    count, one = np.uint64(model.offsets[pdf + 1]) - first, np.uint64(1)
    # Four at a time, so that the sums do not wait for each other. The extra ones are not used.
    for at in range(first, first + count, np.uint64(4)):
        g0 = np.uint64(at)
        g1 = g0 + one
        g2 = g1 + one
        g3 = g2 + one
        a = b = c = d = np.float32(0)
        for index in range(np.uint64(len(terms))):
            a += rows[g0, index] * terms[index]
            b += rows[g1, index] * terms[index]
            c += rows[g2, index] * terms[index]
            d += rows[g3, index] * terms[index]
        shares[g0 - first], shares[g1 - first], shares[g2 - first], shares[g3 - first] = a, b, c, d
    peak, total = np.float32(-3e38), np.float32(0)
    for gaussian in range(count):
        shares[gaussian] += model.gconsts[first + gaussian]
        peak = max(peak, shares[gaussian])
    for gaussian in range(count):
        gap = shares[gaussian] - peak
        shares[gaussian] = np.exp(gap) if gap > _NEGLIGIBLE else np.float32(0)
        total += shares[gaussian]
    for gaussian in range(count):
        shares[gaussian] /= total
    return float(peak + np.log(total))


@vectorised
def sum_moments(
    model: Packed, features: Floats, pdfs: Ints, observed: Floats, sums: Floats, counts: Floats
) -> float:
    """Add each Gaussian's share of `observed`'s (x, x²), and of 1. Returns the likelihood."""
    terms = np.zeros(model.rows.shape[1], np.float32)
    shares, total = np.empty(len(model.rows), np.float32), 0.0
    for frame in range(len(features)):
        first = np.uint64(model.offsets[pdfs[frame]])
        expand(features[frame], terms)
        total += posteriors(model, pdfs[frame], terms, shares)
        expand(observed[frame], terms)
        for gaussian in range(np.uint64(model.offsets[pdfs[frame] + 1]) - first):
            share, row = shares[gaussian], first + gaussian
            if share > 0:
                counts[row] += share
                for index in range(np.uint64(len(terms))):
                    sums[row, index] += share * terms[index]
    return total


@vectorised
def posterior_averages(model: Packed, features: Floats, pdfs: Ints, values: Floats) -> Floats:
    """For each frame, the rows of `values` averaged by the posteriors of its pdf's Gaussians."""
    averages = np.zeros((len(features), values.shape[1]), np.float32)
    terms = np.zeros(model.rows.shape[1], np.float32)
    shares = np.empty(len(model.rows), np.float32)
    for frame in range(len(features)):
        first = np.uint64(model.offsets[pdfs[frame]])
        expand(features[frame], terms)
        posteriors(model, pdfs[frame], terms, shares)
        for gaussian in range(np.uint64(model.offsets[pdfs[frame] + 1]) - first):
            share, row = shares[gaussian], first + gaussian
            if share > 0:
                for index in range(np.uint64(values.shape[1])):
                    averages[frame, index] += share * values[row, index]
    return averages
