"""The default VOT estimator: the network's event scores, weighed by the interval given."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.time import Seconds
from pyvot.phonetics.vot.features import FRAMES_PER_SECOND, band_energies, network_input
from pyvot.phonetics.vot.network import BURST, PREVOICING, VOICING

CONTEXT_BEFORE: Seconds = 0.12
CONTEXT_AFTER: Seconds = 0.10
MIN_VOT_MS = 2
MAX_VOT_MS = 300
MIN_PREVOICING_MS = 10
EDGE_MS = 10
"""Voicing that seems to start this near the start of the audio may have been going on before."""
TEMPERATURE = 4.0
"""Spreads each event over time, as the network is too sure of its places on new speech."""
PLAUSIBLE_NATS = 12.0
"""But not to places that score this much worse than the best."""
ABSENT_ABOVE = 0.9
"""An event is reported missing only when the network is this sure."""
CONFIDENCE_WITHIN_MS = 5
_MODE_WIDTH_MS = 14.0
_FARTHEST = 400
_BELL = np.exp(-0.5 * np.square(np.arange(-_FARTHEST, _FARTHEST + 1) / _MODE_WIDTH_MS))
_MODE_KERNEL = _BELL[_FARTHEST - 42 : _FARTHEST + 43]
_IMPOSSIBLE = -1e4
_EVENTS = np.arange(3)
_SLACK_MS, _SPREAD_MS = np.array(
    [(3, 8), (0, 5), (20, 25), (0, 10), (15, 14), (0, 5), (20, 10)], np.float32
).T[:, :, None]
"""For each event before the interval, each after it, and then voicing before its end."""
LEAST_IN_RANGE = 0.25
"""With less of the probability than this inside a user's range, the stop is outside it."""

VotRange = tuple[float, float]
"""In milliseconds."""
ANY_VOT = (-math.inf, math.inf)


@dataclass(frozen=True)
class Events:
    """Times in seconds from the start of the audio given; None for what is not there."""

    burst: Seconds | None
    voicing: Seconds | None
    prevoicing: Seconds | None
    confidence: float
    curves: Floats
    """The probability of each event in each millisecond, from `curves_start`."""
    curves_start: Seconds


def window_prior(times_ms: Floats, start_ms: Floats | float, end_ms: Floats | float) -> Floats:
    """Log-weights for each event at each time, given an interval as loose as an aligner's.

    The release is inside the interval or just outside it. Voicing is usually near its end, but
    may be anywhere in it, as when the interval is a whole word.
    """
    early, late = start_ms - times_ms, times_ms - end_ms
    distances = np.array([early, early, early, late, late, late, -late]).reshape(7, -1)
    costs = np.square(np.maximum(distances - _SLACK_MS, 0) / _SPREAD_MS) / 2
    costs[VOICING] += np.minimum(costs[6], 4)
    prior = -np.minimum(costs[:3] + costs[3:6], 60)
    return prior.T.reshape(*early.shape, 3).astype(np.float32, copy=False)


class Network(Protocol):
    def logits(self, features: Floats) -> Floats: ...


def find_events(network: Network, samples: Floats, start: Seconds, end: Seconds) -> Events:
    """`samples` is 16 kHz audio around the stop; what it lacks of the usual context is made up."""
    return events_in(network, band_energies(samples), start, end)


def events_in(
    network: Network, energies: Floats, start: Seconds, end: Seconds, limits: VotRange = ANY_VOT
) -> Events:
    first = round((start - CONTEXT_BEFORE) * FRAMES_PER_SECOND)
    times = np.arange(first, round((end + CONTEXT_AFTER) * FRAMES_PER_SECOND))
    # In column order, sums over time are several times faster.
    logits = network.logits(network_input(energies.take(times, axis=0, mode="clip"))).copy("F")
    prior = window_prior(times.astype(np.float32), start * 1000, end * 1000).astype(np.float64)
    prior[: max(-first, 0)] = prior[max(len(energies) - first, 0) :] = _IMPOSSIBLE
    prior[: max(EDGE_MS - first, 0), PREVOICING] = _IMPOSSIBLE
    places, totals = _softmax(logits + prior)
    presence = 0.5 + 0.5 * np.tanh(0.5 * totals)
    # What comes before prevoicing is a click, and no release.
    later_lead = presence[PREVOICING] * (1 - np.cumsum(places[:, PREVOICING]))
    logits[:, BURST] += np.log1p(-np.minimum(np.maximum(later_lead, 0), 0.999))
    best = (logits + prior).argmax(axis=0)
    # Once scores are tempered the interval may only rule places out, or it would draw events off.
    pull = np.minimum(prior - prior[best, _EVENTS], 0)
    pull[:, PREVOICING] = prior[:, PREVOICING]  # Which is too broad to.
    behind = logits[best, _EVENTS] - logits
    tempered = -behind / TEMPERATURE - np.maximum(behind - PLAUSIBLE_NATS, 0)
    curves = presence * _softmax(tempered + pull)[0]
    return _decode(curves, 1 - presence, first, limits)


def _softmax(logits: Floats) -> tuple[Floats, Floats]:
    """Over time, and the log of each event's total, against which its absence has 0."""
    peak = logits.max(axis=0)
    weights = np.exp(logits - peak)
    total = weights.sum(axis=0)
    return weights / total, peak + np.log(total)


def _decode(curves: Floats, absent: Floats, first: int, limits: VotRange) -> Events:
    bursts, onsets = curves[:, BURST], curves[:, VOICING]

    def events(confidence: float, *frames: float | None) -> Events:
        burst, voicing, lead = (
            None if f is None else (first + f) / FRAMES_PER_SECOND for f in frames
        )
        return Events(burst, voicing, lead, float(confidence), curves, first / FRAMES_PER_SECOND)

    def allowed(chances: Floats, vots: Floats | Ints) -> Floats:
        if limits == ANY_VOT:
            return chances
        inside = chances * ((limits[0] <= vots) & (vots <= limits[1]))
        return inside if inside.sum() >= LEAST_IN_RANGE * chances.sum() else chances

    if absent[BURST] > ABSENT_ABOVE:
        return events(0.0, None, None, None)
    # The chance of each VOT, summed over every burst that it could start from.
    longest = min(MAX_VOT_MS, len(bursts) - 1)
    by_vot = np.correlate(np.concatenate([onsets, np.zeros(longest)]), bursts)
    by_vot[:MIN_VOT_MS] = 0
    vot, confidence = None, 0.0
    if absent[VOICING] <= ABSENT_ABOVE and by_vot.sum() > 1e-9:
        vot = _mode(allowed(by_vot, np.arange(len(by_vot))))
        confidence = _mass_near(by_vot, vot)
        least = max(math.ceil(vot - CONFIDENCE_WITHIN_MS), 0)
        fitting = by_vot[least : math.floor(vot + CONFIDENCE_WITHIN_MS) + 1]
        later = np.concatenate([onsets[least:], np.zeros(least + len(fitting) - 1)])
        bursts = bursts * np.correlate(later, fitting)
    burst = _mode(bursts)
    voicing = None if vot is None else burst + vot

    leads = curves[: max(round(burst) - MIN_PREVOICING_MS, 0), PREVOICING]
    if leads.sum() <= 0.5 or limits[0] >= 0:
        return events(confidence * (1 - leads.sum() * (limits[0] < 0)), burst, voicing, None)
    lead = _mode(allowed(leads, np.arange(len(leads)) - burst))
    return events(
        _mass_near(leads, lead) * _mass_near(curves[:, BURST], burst), burst, voicing, lead
    )


def _mode(probabilities: Floats) -> float:
    """The centre of the heaviest few milliseconds, to a fraction of one."""
    reach = len(_MODE_KERNEL) // 2
    peak = int(np.correlate(probabilities, _MODE_KERNEL, "full")[reach:-reach].argmax())
    first, last = max(peak - _FARTHEST, 0), min(peak + _FARTHEST, len(probabilities))
    near = probabilities[first:last] * _BELL[first - peak + _FARTHEST : last - peak + _FARTHEST]
    return float(near @ np.arange(first, last, dtype=float) / near.sum())


def _mass_near(probabilities: Floats, centre: float) -> float:
    reach = CONFIDENCE_WITHIN_MS + 0.5
    first = max(math.ceil(centre - reach), 0)
    near = enumerate(probabilities[first : math.floor(centre + reach) + 1].tolist(), first)
    return math.fsum(chance * min(reach - abs(time - centre), 1) for time, chance in near)
