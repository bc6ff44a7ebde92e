"""The inner loops of Gaussian mixtures, which a profile shows to be most of training."""

from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.jit import compiled, inner, vectorised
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


class Batch(NamedTuple):
    """Scratch space for up to `SIMD_WIDTH` frames that are aligned to one pdf."""

    columns: Floats
    shares: Floats
    """Gaussians × frames: each one's posterior, and zeros up to a whole group."""
    loglikes: Floats


def batch_for(model: Packed, dim: int) -> Batch:
    shapes = ((dim, SIMD_WIDTH), (model.most_gaussians + TOGETHER) * SIMD_WIDTH, SIMD_WIDTH)
    return Batch(*(np.zeros(shape, np.float32) for shape in shapes))


@compiled
def in_batches(pdfs: Ints, num_pdfs: int) -> tuple[Ints, Ints]:
    """The frames in order of their pdf, and where each batch of them begins."""
    places = np.zeros(num_pdfs + 1, np.int64)
    for pdf in pdfs:
        places[pdf + 1] += 1
    edges, used = np.empty(len(pdfs) + 1, np.int64), 0
    for pdf in range(num_pdfs):
        places[pdf + 1] += places[pdf]
        for first in range(places[pdf], places[pdf + 1], SIMD_WIDTH):
            edges[used] = first
            used += 1
    edges[used], order = len(pdfs), np.empty(len(pdfs), np.uint32)
    for frame, pdf in enumerate(pdfs):
        order[places[pdf]] = frame
        places[pdf] += 1
    return order, edges[: used + 1]


@inner
def _share_out(
    model: Packed, first: int, last: int, features: Floats, frames: Ints, batch: Batch
) -> None:
    """Fill the batch for these frames and these Gaussians."""
    columns, shares, loglikes = batch
    for lane in range(np.uint64(len(frames))):
        row = features[frames[lane]]
        for index in range(np.uint64(len(row))):
            columns[index, lane] = row[index]
    score_gaussians(model, first, last, columns, 0, shares)
    size = (last - first) * SIMD_WIDTH
    peak, total = load(shares, 0), filled(0.0)
    for at in range(SIMD_WIDTH, size, SIMD_WIDTH):
        peak = larger(peak, load(shares, at))
    for at in range(0, size, SIMD_WIDTH):
        total = add(total, store(shares, at, exp(subtract(load(shares, at), peak))))
    log_total = log(total)
    scale = exp(subtract(filled(0.0), log_total))
    store(loglikes, 0, add(peak, log_total))
    for at in range(0, size, SIMD_WIDTH):
        store(shares, at, multiply_add(load(shares, at), scale, 0.0))
    for spare in range(TOGETHER - 1):
        store(shares, size + spare * SIMD_WIDTH, 0.0)


@vectorised
def sum_moments(
    model: Packed,
    features: Floats,
    pdfs: Ints,
    batches: tuple[Ints, Ints],
    batch: Batch,
    observed: Floats,
    sums: Floats,
) -> float:
    """Add each Gaussian's share of `observed`'s (x, x², 1) to `sums`. Returns the likelihood."""
    (order, edges), shares, width = batches, batch.shares, sums.shape[1]
    dim, total = np.uint64(features.shape[1]), 0.0
    terms = np.zeros((SIMD_WIDTH, width), np.float32)
    for lane in range(SIMD_WIDTH):
        terms[lane, dim + dim] = 1
    for number in range(len(edges) - 1):
        frames = order[edges[number] : edges[number + 1]]
        first, last = model.offsets[pdfs[frames[0]]], model.offsets[pdfs[frames[0]] + 1]
        _share_out(model, first, last, features, frames, batch)
        for lane in range(len(frames)):
            total += batch.loglikes[lane]
            _expand(observed[frames[lane]], terms[lane])
        for at in range(first, last, TOGETHER):
            own = shares[(at - first) * SIMD_WIDTH :]
            for column in range(0, width, SIMD_WIDTH):
                _add_shares(own, terms, len(frames), column, sums[at:])
    return total


@inner
def _expand(features: Floats, terms: Floats) -> None:
    dim = len(features)
    if dim < SIMD_WIDTH:
        for index in range(dim):
            terms[index], terms[dim + index] = features[index], features[index] * features[index]
        return
    for step in range(0, dim, SIMD_WIDTH):
        at = min(step, dim - SIMD_WIDTH)  # The last vector overlaps the one before.
        x = store(terms, at, load(features, at))
        store(terms, dim + at, multiply_add(x, x, 0.0))


@inner
def _add_shares(shares: Floats, terms: Floats, count: int, column: int, sums: Floats) -> None:
    """For one group of Gaussians and one vector of columns."""
    width, step = sums.shape[1], np.uint64(SIMD_WIDTH)
    a, b = load(sums, column), load(sums, width + column)
    c, d = load(sums, 2 * width + column), load(sums, 3 * width + column)
    for lane in range(np.uint64(count)):
        x = load(terms[lane], column)
        a, b = multiply_add(x, shares[lane], a), multiply_add(x, shares[lane + step], b)
        c = multiply_add(x, shares[lane + step + step], c)
        d = multiply_add(x, shares[lane + step + step + step], d)
    store(sums, column, a)
    store(sums, width + column, b)
    store(sums, 2 * width + column, c)
    store(sums, 3 * width + column, d)


@vectorised
def posterior_averages(
    model: Packed,
    features: Floats,
    pdfs: Ints,
    batches: tuple[Ints, Ints],
    batch: Batch,
    values: Floats,
) -> Floats:
    """For each frame, the rows of `values` averaged by the posteriors of its pdf's Gaussians."""
    order, edges = batches
    averages = np.empty((len(features), values.shape[1]), np.float32)
    for number in range(len(edges) - 1):
        frames = order[edges[number] : edges[number + 1]]
        first, last = model.offsets[pdfs[frames[0]]], model.offsets[pdfs[frames[0]] + 1]
        _share_out(model, first, last, features, frames, batch)
        for lane in range(len(frames)):
            for column in range(0, values.shape[1], SIMD_WIDTH):
                total = filled(0.0)
                for gaussian in range(last - first):
                    share = batch.shares[np.uint64(gaussian * SIMD_WIDTH + lane)]
                    total = multiply_add(
                        load(values[np.uint64(first + gaussian)], column), share, total
                    )
                store(averages[frames[lane]], column, total)
    return averages
