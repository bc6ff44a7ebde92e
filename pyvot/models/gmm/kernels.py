"""The inner loops of Gaussian mixtures, which a profile shows to be most of training."""

from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import inner, vectorised
from pyvot.core.simd import (
    SIMD_WIDTH,
    add,
    exp,
    filled,
    larger,
    load,
    log,
    multiply_add,
    store,
    subtract,
)

TOGETHER = 4
"""Gaussians are scored in groups, so that their sums do not wait for each other."""
_PDFS_AT_ONCE = 16
_PAIR = 2 * SIMD_WIDTH
_NEGLIGIBLE = np.float32(6e-6)


class Packed(NamedTuple):
    """Mixtures as the kernels read them, with spare Gaussians to fill the last group."""

    rows: Floats
    """Each Gaussian's factors of (x, x²), with zeros up to a whole number of `SIMD_WIDTH`."""
    gconsts: Floats
    offsets: Ints
    most_gaussians: int
    """Of any pdf."""


def by_dimension(features: Floats) -> Floats:
    """Dimensions × frames, with room to read twice `SIMD_WIDTH` from any frame on."""
    # An odd number of cache lines to a row, or the rows would evict each other.
    shape = (features.shape[1], (len(features) // SIMD_WIDTH + 3 | 1) * SIMD_WIDTH)
    room = np.zeros(shape[0] * shape[1] + SIMD_WIDTH, np.float32)
    first = -room.ctypes.data // room.itemsize % SIMD_WIDTH  # Where a cache line begins.
    columns = room[first : first - SIMD_WIDTH].reshape(shape)
    columns[:, : len(features)] = features.T
    return columns


@inner
def score_gaussians(
    model: Packed, first: int, last: int, columns: Floats, frame: int, scores: Floats
) -> None:
    """Fill Gaussians × `SIMD_WIDTH` of `scores` from `frame` on, given `by_dimension` columns."""
    rows, gconsts, dim = model.rows, model.gconsts, np.uint64(len(columns))
    for at in range(first, last, TOGETHER):
        p, q, r, s = rows[at], rows[at + 1], rows[at + 2], rows[at + 3]
        a, b = filled(gconsts[at]), filled(gconsts[at + 1])
        c, d = filled(gconsts[at + 2]), filled(gconsts[at + 3])
        for index in range(dim):
            x, square = load(columns[index], frame), dim + index
            a = multiply_add(multiply_add(x, p[square], p[index]), x, a)
            b = multiply_add(multiply_add(x, q[square], q[index]), x, b)
            c = multiply_add(multiply_add(x, r[square], r[index]), x, c)
            d = multiply_add(multiply_add(x, s[square], s[index]), x, d)
        place = (at - first) * SIMD_WIDTH
        store(scores, place, a)
        store(scores, place + SIMD_WIDTH, b)
        store(scores, place + 2 * SIMD_WIDTH, c)
        store(scores, place + 3 * SIMD_WIDTH, d)


@inner
def sum_mixture(scores: Floats, first: int, last: int, loglikes: Floats) -> None:
    """Fill `SIMD_WIDTH` of `loglikes` with the log of the sum of these Gaussians' likelihoods."""
    peak, total = load(scores, first * SIMD_WIDTH), filled(0.0)
    for gaussian in range(first + 1, last):
        peak = larger(peak, load(scores, gaussian * SIMD_WIDTH))
    for gaussian in range(first, last):
        total = add(total, exp(subtract(load(scores, gaussian * SIMD_WIDTH), peak)))
    store(loglikes, 0, add(peak, log(total)))


@inner
def _score_twice_as_many(
    model: Packed, first: int, last: int, columns: Floats, frame: int, scores: Floats
) -> None:
    """As `score_gaussians` with two vectors of frames, for which each factor is read once."""
    rows, gconsts, dim = model.rows, model.gconsts, np.uint64(len(columns))
    for at in range(first, last, 3):
        p, q, r = rows[at], rows[at + 1], rows[at + 2]
        a, b, c = filled(gconsts[at]), filled(gconsts[at + 1]), filled(gconsts[at + 2])
        d, e, f = a, b, c
        for index in range(dim):
            x, y = load(columns[index], frame), load(columns[index], frame + SIMD_WIDTH)
            square = dim + index
            a = multiply_add(multiply_add(x, p[square], p[index]), x, a)
            d = multiply_add(multiply_add(y, p[square], p[index]), y, d)
            b = multiply_add(multiply_add(x, q[square], q[index]), x, b)
            e = multiply_add(multiply_add(y, q[square], q[index]), y, e)
            c = multiply_add(multiply_add(x, r[square], r[index]), x, c)
            f = multiply_add(multiply_add(y, r[square], r[index]), y, f)
        place = (at - first) * _PAIR
        store(scores, place, a)
        store(scores, place + SIMD_WIDTH, d)
        store(scores, place + _PAIR, b)
        store(scores, place + _PAIR + SIMD_WIDTH, e)
        store(scores, place + 2 * _PAIR, c)
        store(scores, place + 2 * _PAIR + SIMD_WIDTH, f)


@inner
def _sum_mixtures(scores: Floats, offsets: Ints, peaks: Floats, totals: Floats) -> None:
    """As `sum_mixture` for each pdf, into `totals`. Each pass waits for no earlier pdf's result."""
    for pdf in range(len(offsets) - 1):
        first, last = (offsets[pdf] - offsets[0]) * _PAIR, (offsets[pdf + 1] - offsets[0]) * _PAIR
        a, b = load(scores, first), load(scores, first + SIMD_WIDTH)
        for at in range(first + _PAIR, last, _PAIR):
            a, b = larger(a, load(scores, at)), larger(b, load(scores, at + SIMD_WIDTH))
        store(peaks, pdf * _PAIR, a)
        store(peaks, pdf * _PAIR + SIMD_WIDTH, b)
        c = d = filled(0.0)
        for at in range(first, last, _PAIR):
            c = add(c, exp(subtract(load(scores, at), a)))
            d = add(d, exp(subtract(load(scores, at + SIMD_WIDTH), b)))
        store(totals, pdf * _PAIR, c)
        store(totals, pdf * _PAIR + SIMD_WIDTH, d)
    for at in range(0, (len(offsets) - 1) * _PAIR, SIMD_WIDTH):
        store(totals, at, add(load(peaks, at), log(load(totals, at))))


@vectorised
def score_pdfs(model: Packed, columns: Floats, result: Floats) -> None:
    """Fill frames × pdfs. No frame's scores depend on which others are scored with it."""
    frames, pdfs = result.shape
    scores = np.empty((_PDFS_AT_ONCE * model.most_gaussians + TOGETHER) * _PAIR, np.float32)
    peaks = np.empty((_PDFS_AT_ONCE, _PAIR), np.float32)
    tile = np.empty((_PDFS_AT_ONCE, _PAIR), np.float32)
    for frame in range(0, frames, _PAIR):
        for first in range(0, pdfs, _PDFS_AT_ONCE):
            offsets = model.offsets[first : first + _PDFS_AT_ONCE + 1]
            _score_twice_as_many(model, offsets[0], offsets[-1], columns, frame, scores)
            _sum_mixtures(scores, offsets, peaks, tile)
            for lane in range(min(_PAIR, frames - frame)):
                row = result[frame + lane, first:]
                for pdf in range(len(offsets) - 1):
                    row[pdf] = tile[pdf, lane]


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
    for at in range(first, first + count, np.uint64(TOGETHER)):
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
    for at in range(np.uint64(0), count, np.uint64(SIMD_WIDTH)):
        store(shares, at, exp(subtract(load(shares, at), peak)))
    for gaussian in range(count):
        total += shares[gaussian]
    for gaussian in range(count):
        shares[gaussian] *= np.float32(1) / total
    return float(peak + np.log(total))


@vectorised
def sum_moments(
    model: Packed, features: Floats, pdfs: Ints, observed: Floats, sums: Floats, counts: Floats
) -> float:
    """Add each Gaussian's share of `observed`'s (x, x²), and of 1. Returns the likelihood."""
    terms = np.zeros(model.rows.shape[1], np.float32)
    shares, total = np.zeros(model.most_gaussians + SIMD_WIDTH, np.float32), 0.0
    for frame in range(len(features)):
        first = np.uint64(model.offsets[pdfs[frame]])
        expand(features[frame], terms)
        total += posteriors(model, pdfs[frame], terms, shares)
        expand(observed[frame], terms)
        for gaussian in range(np.uint64(model.offsets[pdfs[frame] + 1]) - first):
            share, row = shares[gaussian], first + gaussian
            if share > _NEGLIGIBLE:
                counts[row] += share
                for index in range(np.uint64(len(terms))):
                    sums[row, index] += share * terms[index]
    return total


@vectorised
def posterior_averages(model: Packed, features: Floats, pdfs: Ints, values: Floats) -> Floats:
    """For each frame, the rows of `values` averaged by the posteriors of its pdf's Gaussians."""
    averages = np.zeros((len(features), values.shape[1]), np.float32)
    terms = np.zeros(model.rows.shape[1], np.float32)
    shares = np.zeros(model.most_gaussians + SIMD_WIDTH, np.float32)
    for frame in range(len(features)):
        first = np.uint64(model.offsets[pdfs[frame]])
        expand(features[frame], terms)
        posteriors(model, pdfs[frame], terms, shares)
        for gaussian in range(np.uint64(model.offsets[pdfs[frame] + 1]) - first):
            share, row = shares[gaussian], first + gaussian
            if share > _NEGLIGIBLE:
                for index in range(np.uint64(values.shape[1])):
                    averages[frame, index] += share * values[row, index]
    return averages
