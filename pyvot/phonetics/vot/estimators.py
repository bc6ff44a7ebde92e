"""Measuring one stop in an array of samples, by either method."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.phonetics.vot.calibration import calibrated, from_closure_start
from pyvot.phonetics.vot.closure import FORMANT_BANDS, SHORTEST_MS, closure_start, voiced_frames
from pyvot.phonetics.vot.features import band_energies
from pyvot.phonetics.vot.network import (
    BURST,
    PREVOICING,
    PREVOICING_MODEL,
    VOICING,
    load_network,
    shipped_network,
)
from pyvot.phonetics.vot.neural import ANY_VOT, Network, VotRange, events_in
from pyvot.phonetics.vot.pitch import onset_f0
from pyvot.phonetics.vot.prevoicing import (
    fills_closure,
    is_voice_bar,
    swells_into_vowel,
    voice_rise,
)

METHODS = ("neural", "reassignment", "reassignment-paper")
CONTEXT: Seconds = 0.15
"""The audio on each side of an interval that either method can use."""
_PAPER_CONTEXT: Seconds = 0.07
MAX_INTERVAL: Seconds = 5.0
LONG_LAG: Seconds = 0.035
FAINT_RELEASE: Seconds = 0.005
"""Before its vowel."""
VOICE_BAR_MS = 30
VOICED_PERCENT = 50
DISPUTED = 0.5
"""What is left of the confidence where the evidence on the sign is split."""
EDGE: Seconds = 0.01
LEAST_RISE = 4
"""In power. Audio that starts after the release has no such rise."""
LEAST_VOWEL: Seconds = 0.025
"""Less than this before the audio ends cannot be told from noise."""


class Status(StrEnum):
    OK = "ok"
    FALLBACK_BURST = "fallback_burst"
    FALLBACK_VOICING = "fallback_voicing"
    FALLBACK_BOTH = "fallback_both"
    NO_RELEASE = "no_release"
    NO_VOICING = "no_voicing"
    SILENT = "silent"
    CUT_OFF = "cut_off"
    OVERLAP = "overlap"
    OUT_OF_RANGE = "out_of_range"
    MISMATCH = "mismatch"
    REJECTED = "rejected"
    BAD_INTERVAL = "bad_interval"
    OUTSIDE_AUDIO = "outside_audio"
    BAD_AUDIO = "bad_audio"


@dataclass(frozen=True)
class Estimate:
    status: Status
    burst: Seconds | None = None
    voicing: Seconds | None = None
    confidence: float | None = None
    closure_voiced: bool | None = None
    curves: Mapping[str, tuple[Floats, Floats]] = field(
        default_factory=dict, repr=False, compare=False
    )
    """Each detector's times and values."""
    vowel_start: Seconds | None = None
    """The onset of voicing after the release, which a prevoiced stop has too."""
    closure_start: Seconds | None = None
    closure_voiced_percent: float | None = None
    f0_hz: float | None = None
    voiced_from: Seconds | None = None
    """Where a closure that is at least half voiced starts, or failing that its interval."""

    @property
    def vot_ms(self) -> float | None:
        return milliseconds(self.burst, self.voicing)

    @property
    def vot_aw_ms(self) -> float | None:
        """By Abramson and Whalen's (2017) rule: negative if half of the closure is voiced."""
        is_lag = (self.vot_ms or 0) > 0 and (milliseconds(self.voiced_from, self.burst) or 0) > 0
        return milliseconds(self.burst, self.voiced_from if is_lag else self.voicing)

    @property
    def closure_ms(self) -> float | None:
        return milliseconds(self.closure_start, self.burst)

    @property
    def is_voiced_through(self) -> bool:
        """Whether this lag is negative VOT for Abramson and Whalen (2017)."""
        return (self.vot_ms or 0) > 0 > (self.vot_aw_ms or 0)

    def shifted(self, by: Seconds) -> "Estimate":
        own = vars(self)
        names = ("burst", "voicing", "vowel_start", "closure_start", "voiced_from")
        moved = {name: own[name] + by for name in names if own[name] is not None}
        moved["curves"] = {name: (t + by, values) for name, (t, values) in self.curves.items()}
        return Estimate(**own | moved)


def milliseconds(start: Seconds | None, end: Seconds | None) -> float | None:
    return None if start is None or end is None else 1000 * (end - start)


class Estimator:
    """Measures one stop. Call it with mono samples at 16 kHz, and its start and end in seconds.

    The result has a `status`, the `burst` and `voicing` times in seconds, and `vot_ms`.

    Args:
        method: "neural", or the name of another method of `pyvot vot measure`.
        model: A model from `pyvot vot train`. By default, the one shipped.
        voiced_closure_is_negative: Count voicing that runs on through a closure as prevoicing.
        vot_range: The least and the most milliseconds that a VOT can have.

    Example:
        >>> Estimator()(read_audio(AudioSource(Path("pa.wav"))), 0.10, 0.22).vot_ms
    """

    def __init__(
        self,
        method: str = "neural",
        model: Path | None = None,
        voiced_closure_is_negative: bool = False,
        vot_range: VotRange = ANY_VOT,
    ):
        if method not in METHODS:
            raise PyvotError(f"Unknown method '{method}'. {suggest(method, METHODS)}")
        if method != "neural" and (model or voiced_closure_is_negative):
            raise PyvotError(
                "Only the neural method takes a model or measures negative VOT. Leave out --method."
            )
        if not vot_range[1] - vot_range[0] >= 1:
            raise PyvotError("--min-vot must be below --max-vot. Both are in milliseconds.")
        self.method, self.voiced_closure_is_negative = method, voiced_closure_is_negative
        self.vot_range, self._network = vot_range, load_network(model) if model else None

    def __call__(
        self,
        samples: Floats,
        start: Seconds,
        end: Seconds,
        offset: Seconds = 0.0,
        shows_closure: bool = True,
        follows_voice: bool = False,
    ) -> Estimate:
        """From 16 kHz audio that begins at `offset` in the recording to which all times refer.

        After a pause or another stop, a closure does not show where it starts. If the stop
        `follows_voice`, such as a nasal's, voicing from before its interval is not its own.
        """
        if not is_interval(start, end):
            return Estimate(Status.BAD_INTERVAL)
        if end < offset or (start - offset) * SAMPLE_RATE >= len(samples) or not len(samples):
            return Estimate(Status.OUTSIDE_AUDIO)
        lowest, highest = samples.min(), samples.max()
        if lowest == highest:
            return Estimate(Status.SILENT)
        samples, start, end = samples / max(highest, -lowest), start - offset, end - offset
        energies = band_energies(samples)
        if self.method == "neural":
            found = self._neural(samples, energies, start, end, shows_closure, follows_voice)
        else:
            found = _reassignment(self.method, samples, start, end)
            if found.status is Status.OK:
                found = _described(found, samples, energies, start, shows_closure)[0]
        if found.status is Status.OK and _is_cut_off(found, energies, end):
            found = Estimate(Status.CUT_OFF, curves=found.curves)
        if found.vot_ms is not None and not self.vot_range[0] <= found.vot_ms <= self.vot_range[1]:
            found = Estimate(Status.OUT_OF_RANGE, curves=found.curves)
        return found.shifted(offset)

    def _neural(
        self,
        samples: Floats,
        energies: Floats,
        start: Seconds,
        end: Seconds,
        shows_closure: bool,
        follows_voice: bool,
    ) -> Estimate:
        found = self._marks(samples, energies, start, end)
        if found.status is not Status.OK:
            return found
        assert found.voicing is not None
        if (
            follows_voice
            and found.vowel_start
            and (found.vot_ms or 0) < 0
            and found.voicing < start - EDGE
        ):
            found = _disputed(replace(found, voicing=found.vowel_start))
        found, voiced = _described(found, samples, energies, start, shows_closure)
        assert found.burst is not None and found.voicing is not None
        if found.voicing < found.burst:
            return found
        # A voice bar may have started too long before the interval to be looked for there.
        onset = int(voiced.argmax()) / 1000 if len(voiced) else 0
        is_open = found.closure_voiced and found.closure_start is None and not follows_voice
        if is_open and EDGE < onset < start - 0.02:
            again = self._events(self._network or shipped_network(), energies, onset, end)
            if (again.vot_ms or 0) < 0:
                return _described(again, samples, energies, start, False)[0]
        if not self.voiced_closure_is_negative or found.voiced_from is None:
            return found
        confidence = from_closure_start(found.confidence)
        return replace(found, voicing=found.voiced_from, confidence=confidence)

    def _marks(self, samples: Floats, energies: Floats, start: Seconds, end: Seconds) -> Estimate:
        """With the opinion of the network for prevoicing, if there is any sign of that."""
        found = self._events(self._network or shipped_network(), energies, start, end)
        is_lead, vowel = (found.vot_ms or 0) < 0, found.vowel_start or end
        if self.vot_range[0] >= 0 or (is_lead and self._network):
            return found
        onset = voice_rise(energies, start, vowel)
        bar = onset if onset and is_voice_bar(samples, energies, onset, vowel) else None
        if bar or is_lead:
            again = self._events(shipped_network(PREVOICING_MODEL), energies, start, end, bar)
            if (again.vot_ms or 0) < 0:
                return _averaged(again, found)
            found = _disputed(again if is_lead and again.status is Status.OK else found)
        # Voicing that starts inside an interval of just the stop cannot be another phone's.
        if not (onset and found.burst and onset > start - EDGE and abs(end - vowel) < LONG_LAG):
            return found
        if found.burst > onset + LONG_LAG and not bar:
            is_missed = fills_closure(samples, energies, onset, found.burst, vowel)
            return _disputed(replace(found, voicing=onset)) if is_missed else found
        if found.burst < vowel - 2 * LONG_LAG and swells_into_vowel(
            samples, energies, onset, vowel
        ):
            # What was taken for a release is its start, and the real one is too faint to place.
            return _disputed(replace(found, burst=vowel - FAINT_RELEASE, voicing=onset))
        return found

    def _events(
        self,
        network: Network,
        energies: Floats,
        start: Seconds,
        end: Seconds,
        voice_bar: Seconds | None = None,
    ) -> Estimate:
        found = events_in(network, energies, start, end, self.vot_range, voice_bar)
        times = found.curves_start + np.arange(len(found.curves)) / 1000
        onsets = found.curves[:, VOICING] + found.curves[:, PREVOICING]
        curves = {"burst": (times, found.curves[:, BURST]), "voicing": (times, onsets)}
        voicing = found.voicing if found.prevoicing is None else found.prevoicing
        if found.burst is None or voicing is None:
            status = Status.NO_RELEASE if found.burst is None else Status.NO_VOICING
            return Estimate(status, curves=curves)
        confidence = calibrated(found.confidence, voicing < found.burst)
        return Estimate(Status.OK, found.burst, voicing, confidence, None, curves, found.voicing)


def _averaged(lead: Estimate, other: Estimate) -> Estimate:
    """With the mean of their onsets, if those are near."""
    if lead.voicing and other.voicing and abs(lead.voicing - other.voicing) < EDGE:
        return replace(lead, voicing=(lead.voicing + other.voicing) / 2)
    return lead


def _disputed(found: Estimate) -> Estimate:
    return replace(found, confidence=found.confidence and found.confidence * DISPUTED)


def _described(
    found: Estimate, samples: Floats, energies: Floats, start: Seconds, shows_closure: bool
) -> tuple[Estimate, Mask]:
    """With its closure and pitch; and which milliseconds before the release are voiced."""
    burst, voicing, vowel = found.burst, found.voicing, found.vowel_start
    assert burst is not None and voicing is not None
    voiced = voiced_frames(samples, burst, burst if vowel is None else vowel)
    # Before a long lag, a lead is more likely a noise, unless a voice bar bears it out.
    has_voice_bar = voiced[round(1000 * voicing) :].sum() >= VOICE_BAR_MS
    if vowel is not None and vowel - burst > LONG_LAG and voicing < burst and not has_voice_bar:
        found = _disputed(found)
        voicing = vowel
    closure = closure_start(energies, burst, start) if shows_closure else None
    if closure is not None and voicing < min(burst, closure + 0.005):
        closure = None  # What fell was the prevoicing itself.
    inside = voiced[round(1000 * closure) :] if closure is not None else voiced[:0]
    since = max(start, 0) if closure is None else closure
    closed = voiced[round(1000 * since) :]
    is_voiced = len(closed) >= SHORTEST_MS and 100 * closed.sum() >= VOICED_PERCENT * len(closed)
    return replace(
        found,
        voicing=voicing,
        voiced_from=since if is_voiced else None,
        closure_voiced=bool(voicing < burst or voiced[-VOICE_BAR_MS:].sum() > VOICE_BAR_MS / 2),
        closure_start=closure,
        closure_voiced_percent=100 * float(inside.mean()) if len(inside) else None,
        f0_hz=None if vowel is None else onset_f0(samples, vowel),
    ), voiced


def _is_cut_off(found: Estimate, energies: Floats, end: Seconds) -> bool:
    """Whether an event is so near an end of the audio that the real one may lie beyond it."""
    assert found.burst is not None and found.voicing is not None
    length, release = len(energies) / 1000, round(1000 * found.burst)
    left = length - max(found.burst, found.voicing)
    lacks_vowel = end > length - EDGE and left < 3 * LEAST_VOWEL and found.f0_hz is None
    if min(found.burst, found.voicing) < 0.002 or left < LEAST_VOWEL or lacks_vowel:
        return True
    if found.burst > LONG_LAG * 2:
        return False
    levels = energies[: release + 8, FORMANT_BANDS].mean(axis=1)
    return bool(levels[release:].max() < LEAST_RISE * np.median(levels[:release]))


def is_interval(start: Seconds, end: Seconds) -> bool:
    return 0 <= end - start <= MAX_INTERVAL


def _reassignment(method: str, samples: Floats, start: Seconds, end: Seconds) -> Estimate:
    from pyvot.phonetics.vot.peak_picking import PAPER_CHOICES, Choices, Detectors
    from pyvot.phonetics.vot.reassignment import FRAME_RATE

    skipped = max(round((start - _PAPER_CONTEXT) * FRAME_RATE), 0) / FRAME_RATE
    samples = samples[round(skipped * SAMPLE_RATE) : round((end + _PAPER_CONTEXT) * SAMPLE_RATE)]
    start, end, offset = start - skipped, end - skipped, skipped
    detectors = Detectors(samples, PAPER_CHOICES if method.endswith("paper") else Choices())
    inside = np.clip([[start], [end]], 0, len(samples) / SAMPLE_RATE)
    found = detectors.measure(inside[0], inside[1], with_closure=True)
    has_burst, has_voicing = bool(found.burst_found[0]), bool(found.voicing_found[0])
    statuses = ((Status.FALLBACK_BOTH, Status.FALLBACK_BURST), (Status.FALLBACK_VOICING, Status.OK))
    times = offset + np.arange(len(detectors.burst_power)) / FRAME_RATE
    return Estimate(
        statuses[has_burst][has_voicing],
        offset + float(found.burst[0]),
        offset + float(found.voicing[0]),
        vowel_start=offset + float(found.voicing[0]),
        confidence=(has_burst + has_voicing) / 2,
        curves={
            "burst": (times, detectors.burst_power),
            "voicing": (times, detectors.correlation / detectors.normaliser(inside[0], inside[1])),
        },
    )
