"""The inner loops of Gaussian mixtures, which a profile shows to be most of training."""

import math

import numpy as np

from pyvot.arrays import Floats, Ints, vectorised

# Far below float precision, and far above the denormal numbers that are slow to compute with.
_LOWEST_EXPONENT = np.float32(-40)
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


@vectorised
def _expand(features: Floats, terms: Floats) -> None:
    dim = len(features)
    for index in range(dim):
        terms[index] = features[index]
    for index in range(dim):
        terms[dim + index] = features[index] * features[index]
    terms[2 * dim] = 1


@vectorised
def _posteriors(
    coefficients: Floats, first: int, last: int, terms: Floats, shares: Floats
) -> float:
    """Fill `shares` with the responsibilities of a pdf's Gaussians; return its log-likelihood."""
    peak = np.float32(-3e38)
    for gaussian in range(last - first):
        row, score = coefficients[first + gaussian], np.float32(0)
        for index in range(len(terms)):
            score += row[index] * terms[index]
        shares[gaussian], peak = score, max(peak, score)
    total = np.float32(0)
    for gaussian in range(last - first):
        gap = shares[gaussian] - peak
        shares[gaussian] = np.exp(gap) if gap > -12 else np.float32(0)
        total += shares[gaussian]
    for gaussian in range(last - first):
        shares[gaussian] /= total
    return float(peak + np.log(total))


@vectorised
def sum_moments(
    coefficients: Floats, offsets: Ints, features: Floats, pdfs: Ints, observed: Floats
) -> tuple[Floats, float]:
    """Each Gaussian's posterior-weighted sums of (x, x², 1) over `observed`, and the likelihood."""
    moments, total = np.zeros(coefficients.shape), 0.0
    terms, shares = (
        np.empty(coefficients.shape[1], np.float32),
        np.empty(len(coefficients), np.float32),
    )
    for frame in range(len(features)):
        first, last = offsets[pdfs[frame]], offsets[pdfs[frame] + 1]
        _expand(features[frame], terms)
        total += _posteriors(coefficients, first, last, terms, shares)
        _expand(observed[frame], terms)
        for gaussian in range(last - first):
            share = shares[gaussian]
            if share > 0:
                row = moments[first + gaussian]
                for index in range(len(terms)):
                    row[index] += share * terms[index]
    return moments, total


@vectorised
def posterior_averages(
    coefficients: Floats, offsets: Ints, features: Floats, pdfs: Ints, values: Floats
) -> Floats:
    """For each frame, the rows of `values` averaged by the posteriors of its pdf's Gaussians."""
    averages = np.zeros((len(features), values.shape[1]), np.float32)
    terms, shares = (
        np.empty(coefficients.shape[1], np.float32),
        np.empty(len(coefficients), np.float32),
    )
    for frame in range(len(features)):
        first, last = offsets[pdfs[frame]], offsets[pdfs[frame] + 1]
        _expand(features[frame], terms)
        _posteriors(coefficients, first, last, terms, shares)
        for gaussian in range(last - first):
            share = shares[gaussian]
            if share > 0:
                average, row = averages[frame], values[first + gaussian]
                for index in range(len(row)):
                    average[index] += share * row[index]
    return averages
