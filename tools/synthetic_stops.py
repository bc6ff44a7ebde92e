"""Stops from a source-filter synthesiser with random settings, whose marks are exact.

They teach the VOT network what the little marked speech lacks: prevoicing of every loudness,
implosives, voiced closures, weak and double bursts, every kind of neighbour, and stops with no
release or no vowel.
"""

import numpy as np
import scipy.signal

from pyvot.core.arrays import Floats
from pyvot.core.jit import compiled
from pyvot.core.time import SAMPLE_RATE
from pyvot.phonetics.vot.examples import ABSENT, UNKNOWN, MarkedStop

MS = SAMPLE_RATE // 1000
LENGTH_MS = 520
CYCLES = 260
RELEASE_MS = 270.0

MARK_LEAD_MS, MARK_LAG_MS = 2.0, 1.5
"""People mark a burst before the waveform leaves the baseline, and voicing within its pulse."""
PREVOICING_LAG_MS = 3.5
"""They mark prevoicing once its first cycle has shown itself."""
VISIBLE_CYCLE_DB = -11
"""A breathy cycle this near the vowel's level is marked as its onset, and a fainter one is not."""
TIME_MS = np.arange(LENGTH_MS * MS) / MS


@compiled
def _resonate(signal: Floats, centre: Floats, bandwidth: Floats) -> Floats:
    """A two-pole resonator with unit gain at 0 Hz, retuned every millisecond."""
    result = np.zeros(len(signal) + 2)
    for first in range(0, len(signal), MS):
        radius = np.exp(-np.pi * bandwidth[first] / SAMPLE_RATE)
        b, c = 2 * radius * np.cos(2 * np.pi * centre[first] / SAMPLE_RATE), -radius * radius
        for n in range(first, first + MS):
            result[n + 2] = (1 - b - c) * signal[n] + b * result[n + 1] + c * result[n]
    return result[2:]


def _ramp(at_ms: float, over_ms: float) -> Floats:
    return np.clip((TIME_MS - at_ms) / max(over_ms, 0.1), 0, 1)


def _fading(at_ms: float, constant_ms: float) -> Floats:
    return np.exp(-np.maximum(TIME_MS - at_ms, 0) / constant_ms)


def _unit(signal: Floats) -> Floats:
    return signal / (signal.std() + 1e-12)


class Talker:
    def __init__(self, rng: np.random.Generator):
        self.rng = rng
        self.pitch = self.between(75, 380)
        self.size = rng.uniform(0.9, 1.1) * (self.pitch / 120) ** 0.2

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def level(self, low_db: float, high_db: float) -> float:
        return float(10 ** (self.rng.uniform(low_db, high_db) / 20))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def cycles(self, first_ms: float) -> tuple[Floats, Floats]:
        """The derivative of glottal flow, and its closures, the first just after `first_ms`."""
        rng = self.rng
        jitter = 0.12 if self.chance(0.08) else 0.015
        glide = 1 + rng.uniform(-0.1, 0.25) * np.exp(-np.arange(CYCLES) / 4)
        periods = 1000 / (self.pitch * glide) * np.exp(rng.normal(0, jitter, CYCLES))
        opening = rng.uniform(0.4, 0.8)
        edges = first_ms + 0.3 - opening * periods[0] + np.cumsum([0, *periods])
        cycles = np.interp(TIME_MS, edges, np.arange(CYCLES + 1))
        phase = (cycles % 1) / opening
        pulses = np.where(phase < 1, 2 * phase - 3 * phase**2, 0)
        shimmer = np.exp(rng.normal(0, 0.03 + 2 * jitter, CYCLES + 1))[cycles.astype(int)]
        flow = scipy.signal.lfilter([1], [1, -rng.uniform(0, 0.8)], pulses * shimmer)
        return flow, edges[:-1] + opening * periods - 0.3

    def glottis(self, first_ms: float) -> Floats:
        return self.cycles(first_ms)[0]

    def formants(self, edge_ms: float) -> list[tuple[Floats, Floats]]:
        """A vowel's resonances, bending towards a consonant at `edge_ms`."""
        rng = self.rng
        pull = np.exp(-np.abs(TIME_MS - edge_ms) / rng.uniform(8, 35))
        targets = (
            rng.uniform(280, 800),
            rng.uniform(850, 2200),
            rng.uniform(2250, 2900),
            3500,
            4500,
            5500,
        )
        loci = (
            rng.uniform(200, 350),
            rng.uniform(800, 2100),
            rng.uniform(2000, 3000),
            3500,
            4500,
            5500,
        )
        widths = (90, 110, 170, 250, 400, 600)
        return [
            (
                self.size * (target + (locus - target) * pull),
                np.full_like(pull, width * self.between(0.6, 2)),
            )
            for target, locus, width in zip(targets, loci, widths, strict=True)
        ]

    def filtered(self, source: Floats, formants: list[tuple[Floats, Floats]]) -> Floats:
        for centre, bandwidth in formants:
            source = _resonate(source, centre, bandwidth)
        return source

    def murmur(self, source: Floats, nasal: bool = False) -> Floats:
        """Voicing heard through a closed mouth, or through the nose."""
        flat = np.ones_like(source)
        low = _resonate(source, self.between(150, 330) * flat, self.between(80, 250) * flat)
        if not nasal and self.chance(0.7):
            low = scipy.signal.lfilter([1], [1, -self.rng.uniform(0.8, 0.97)], low)
        leak = self.level(-30, -12) if nasal else self.level(-65, -28)
        return _unit(_unit(low) + leak * _unit(self.filtered(source, self.formants(0))))

    def hiss(self, low_hz: float, high_hz: float, source: Floats | None = None) -> Floats:
        source = self.rng.standard_normal(len(TIME_MS)) if source is None else source
        centre = self.between(low_hz, high_hz)
        peak = scipy.signal.iirpeak(centre, self.between(0.9, 5) + centre / 8000, SAMPLE_RATE)
        return _unit(
            _unit(scipy.signal.lfilter(*peak, source)) + self.level(-25, -5) * _unit(source)
        )


def _release(talker: Talker, vot_ms: float, formants: list[tuple[Floats, Floats]]) -> Floats:
    """The transient, frication and aspiration, which fade as voicing takes over."""
    rng, noise = talker.rng, talker.rng.standard_normal(len(TIME_MS))
    # A lax stop swells into frication with no clean burst. Its mark is where the noise takes hold.
    swell = talker.between(4, min(30, vot_ms)) if vot_ms > 15 and talker.chance(0.25) else 0.0
    attack = _ramp(RELEASE_MS - 0.3 - 0.6 * swell, swell) ** 2
    clicks = _ramp(RELEASE_MS - 0.3, 0) * _fading(RELEASE_MS, talker.between(0.4, 4))
    for _ in range(rng.choice([0, 0, 0, 0, 1, 2]) if vot_ms > 18 else 0):
        again = RELEASE_MS + rng.uniform(4, min(18, vot_ms - 6))
        clicks += talker.level(-8, 6) * _ramp(again, 0) * _fading(again, talker.between(0.5, 3))
    transient = talker.hiss(600, 5000, noise * clicks)
    transient *= (
        talker.level(-26 - 10 * talker.chance(0.3), 6)
        / np.abs(transient).max()
        * (0.05 if swell else 1)
    )
    frication = talker.hiss(900, 6500) * attack * _fading(RELEASE_MS, talker.between(3, 80))
    breath = _unit(talker.filtered(np.diff(noise, prepend=0), [(c, 2.5 * w) for c, w in formants]))
    breath *= _ramp(RELEASE_MS, talker.between(2, 35)) * talker.level(-38, -13)
    ending = _fading(
        RELEASE_MS + vot_ms - rng.uniform(0, min(12, vot_ms / 3)), talker.between(2, 18)
    )
    sound = transient + (frication * talker.level(-38, -4) + breath) * ending
    if talker.chance(0.3):  # Breath hitting the microphone.
        puff = np.sin(
            2 * np.pi * talker.between(15, 110) * (TIME_MS - RELEASE_MS) / 1000
        ) * rng.choice([-1, 1])
        sound += (
            puff
            * _ramp(RELEASE_MS, 3)
            * _fading(RELEASE_MS, talker.between(5, 40))
            * talker.level(-22, 6)
        )
    return sound


def _before(talker: Talker, kind: str, closure_ms: float) -> Floats:
    """The sound before the closure, and any of its voicing that runs on into it."""
    # A nasal that starts from silence is like prevoicing. Only the labels can tell them apart.
    starts_late = kind != "nasal" and talker.chance(0.3)
    source = talker.glottis(
        talker.rng.uniform(-20, max(closure_ms - 50, 0)) if starts_late else -20
    )
    fall = talker.between(4, 30)
    offset = 1 - _ramp(closure_ms - fall / 2, fall)
    if kind == "fricative":
        leak = talker.level(-30, -8) * (1 - _ramp(RELEASE_MS, 5)) * talker.chance(0.25)
        return talker.hiss(2500, 7000) * np.maximum(offset, leak) * talker.level(-24, -2)
    voiced = (
        talker.murmur(source, True)
        if kind == "nasal"
        else talker.filtered(source, talker.formants(closure_ms))
    )
    bleed = (
        talker.murmur(source) * _fading(closure_ms, talker.between(6, 300)) * talker.level(-26, -6)
    )
    return _unit(voiced) * offset * talker.level(-12, 4) + bleed * (
        1 - _ramp(RELEASE_MS, talker.between(4, 50))
    )


def _voice_bar(talker: Talker, source: Floats, lead_ms: float) -> Floats:
    """Voicing in a closure, from `lead_ms`. The nose may be open at first, to keep it going."""
    rng, length = talker.rng, RELEASE_MS - lead_ms
    swell = _ramp(lead_ms - 2, 1) * (0.3 + 0.7 * _ramp(lead_ms, talker.between(3, 40)))
    buzz = talker.hiss(1000, 6000, np.diff(source, 2, prepend=[0, 0])) * talker.chance(0.2)
    bar = talker.murmur(source) + buzz * talker.level(-30, -8)
    if is_nasal := talker.chance(0.45):
        closing = _ramp(lead_ms + length * rng.uniform(0.4, 1.1), talker.between(10, 50))
        nose = talker.murmur(source, nasal=True)
        nose += _unit(talker.filtered(source, talker.formants(0))) * talker.level(-30, -8)
        bar = nose * (1 - closing) + bar * closing * talker.level(-10, 0)
    if talker.chance(0.25):  # An implosive grows louder as the larynx falls.
        faintest = talker.level(-20, -3)
        growth = faintest + (1 - faintest) * _ramp(lead_ms, length) ** talker.between(0.5, 2)
        return bar * swell * growth * talker.level(-12, 3)
    sag = _fading(lead_ms + 20, talker.between(50, 900))
    return bar * swell * sag * (talker.level(-16, 2) if is_nasal else talker.level(-24, 1))


def _prevoicing(talker: Talker, lead_ms: float, vot_ms: float) -> Floats:
    """A voice bar, which may die away before the release as pressure builds up in the mouth."""
    sound = _voice_bar(talker, talker.glottis(lead_ms), lead_ms)
    if RELEASE_MS - lead_ms > 50 and talker.chance(0.35):
        dying = talker.rng.uniform(max(lead_ms + 30, RELEASE_MS - 70), RELEASE_MS - 10)
        sound *= _fading(dying, talker.between(4, 20))
    return sound * (1 - _ramp(RELEASE_MS, vot_ms + 3))


def _voiced_throughout(talker: Talker) -> MarkedStop:
    """The voice never stops, and the release is little more than the formants' return."""
    rng, is_initial = talker.rng, talker.chance(0.7)
    lead = RELEASE_MS - (rng.uniform(25, 200) if is_initial else talker.between(35, 130))
    source, formants = talker.glottis(lead if is_initial else -20), talker.formants(RELEASE_MS)
    lag, rise = talker.between(1, 14), talker.between(2, 30)
    opening = _ramp(RELEASE_MS, 2) * talker.level(-24, -4)
    opening += (1 - opening) * _ramp(RELEASE_MS + lag, rise)
    sound = _voice_bar(talker, source, lead) * (1 - _ramp(RELEASE_MS, lag + rise))
    vowel = talker.filtered(source * opening, formants)
    sound += vowel / vowel[int(RELEASE_MS + lag + rise) * MS :][: 50 * MS].std()
    sound += _release(talker, lag + 5, formants) * talker.level(-24, 0)
    sound += rng.standard_normal(len(TIME_MS)) * talker.level(-75, -40)
    sound += _stray_sounds(talker, is_initial)
    if not is_initial:
        before = _unit(talker.filtered(source, talker.formants(lead)))
        sound += before * (1 - _ramp(lead - 5, talker.between(8, 30))) * talker.level(-6, 4)
    voicing = RELEASE_MS + max(lag + 0.2 * rise, 5)
    onset = lead + PREVOICING_LAG_MS if is_initial else ABSENT
    marks = ((RELEASE_MS - MARK_LEAD_MS) / 1000, voicing / 1000, onset / 1000)
    return MarkedStop(sound.astype(np.float32), marks)


def _stray_sounds(talker: Talker, after_pause: bool) -> Floats:
    """Clicks, breaths, bumps and hum, which are neither a release nor a voice."""
    rng, sound = talker.rng, np.zeros(len(TIME_MS))
    if talker.chance(0.25):
        at = RELEASE_MS - talker.between(15, 130)
        click = talker.hiss(800, 6000) * _ramp(at, 0) * _fading(at, talker.between(0.4, 1.5))
        sound += click * talker.level(-38, -12)
    if not after_pause:
        return sound
    at = RELEASE_MS - rng.uniform(20, 200)
    if talker.chance(0.15):
        fading = _fading(at + rng.uniform(-80, 0), talker.between(5, 30))
        sound += talker.hiss(900, 4000) * _ramp(at - 150, 60) * fading * talker.level(-42, -20)
    if talker.chance(0.25):
        rumble = scipy.signal.sosfilt(
            scipy.signal.butter(2, talker.between(30, 200), fs=SAMPLE_RATE, output="sos"),
            rng.standard_normal(len(TIME_MS)),
        )
        shape = _ramp(at, talker.between(3, 60)) * _fading(at, talker.between(15, 400))
        sound += _unit(rumble) * shape * talker.level(-42, -18)
    if talker.chance(0.3):  # As when a noise gate opens, or gain control lifts the room's hum.
        phase = 2 * np.pi * talker.between(50, 240) * TIME_MS / 1000
        hum = _unit(rng.random(3) ** 2 @ np.sin(np.outer((1, 2, 3), phase)))
        sound += hum * _ramp(at, talker.between(3, 80)) * talker.level(-52, -33)
    return sound


def _vowel(
    talker: Talker, onset_ms: float, formants: list[tuple[Floats, Floats]], is_after_voice: bool
) -> tuple[Floats, float]:
    """Its sound, and where people would mark it. Breathy cycles may lead up to `onset_ms`."""
    rng = talker.rng
    room = (onset_ms - RELEASE_MS - 4) * talker.pitch / 1000
    soft = int(min(rng.choice([0, 0, 1, 1, 2, 3]), max(room, 0)))
    source, closures = talker.cycles(onset_ms - soft * 1000 / talker.pitch)
    onset_ms, period = closures[soft], closures[1] - closures[0]
    opened = _ramp(onset_ms - 0.6 * period, 0.5 * period) if soft else 1
    first = rng.uniform(0.35, 0.9)
    loudness = first + (1 - first) * _ramp(onset_ms, talker.between(3, 45))
    loudness *= 1 - 0.9 * _ramp(onset_ms + talker.between(30, 300), 25)
    vowel = talker.filtered(source * loudness * opened, formants)
    vowel /= vowel[int(onset_ms * MS) :][: 50 * MS].std()
    # An open glottis damps the formants: the fundamental comes first, and they over some periods.
    damped = _unit(talker.filtered(source, [(centre, 3 * width) for centre, width in formants]))
    breathy = _unit(talker.murmur(source) + damped * talker.level(-20, 0))
    share = _fading(onset_ms, talker.between(2, 25)) * rng.uniform(0, 0.9) * talker.chance(0.6)
    sound = vowel * (1 - share) + breathy * loudness * opened * share * talker.level(-8, 0)
    levels = rng.uniform(-20, -2) - rng.uniform(1, 8) * np.arange(soft)[::-1]
    if soft:
        swell = np.interp(TIME_MS, closures[:soft], 10 ** (levels / 20))
        sound += breathy * swell * (1 - _ramp(onset_ms - 0.3 * period, period))
    # After a voiced closure such cycles only carry its voicing on, and the vowel is marked.
    visible = closures[:soft][levels > VISIBLE_CYCLE_DB]
    return sound, visible[0] if len(visible) and not is_after_voice else onset_ms + MARK_LAG_MS


def synthetic_stop(seed: int) -> MarkedStop:
    talker = Talker(np.random.default_rng(seed))
    if talker.chance(0.17):
        return _voiced_throughout(talker)
    rng, formants = talker.rng, talker.formants(RELEASE_MS)
    before = rng.choice(
        ["pause", "prevoiced", "vowel", "nasal", "fricative"], p=[0.22, 0.2, 0.36, 0.1, 0.12]
    )
    is_short = before == "prevoiced" or talker.chance(0.35)
    vot = talker.between(7, 32) if is_short else rng.uniform(15, 135)
    closure, onset = RELEASE_MS - talker.between(18, 130), RELEASE_MS + vot
    marks = [RELEASE_MS - MARK_LEAD_MS, ABSENT, ABSENT]
    sound = rng.standard_normal(len(TIME_MS)) * talker.level(-75, -45)
    if before == "prevoiced":
        lead = RELEASE_MS - rng.uniform(12, 200)
        marks[2] = lead + PREVOICING_LAG_MS
        sound += _prevoicing(talker, lead, vot)
    elif before != "pause":
        sound += _before(talker, before, closure)
    is_after_voice = sound[int((RELEASE_MS - 12) * MS) : int(RELEASE_MS * MS)].std() > 0.04
    sound += _stray_sounds(talker, before in ("pause", "prevoiced"))

    ending = rng.choice(["vowel", "silence", "fricative", "unreleased"], p=[0.88, 0.05, 0.03, 0.04])
    interval = None
    if ending == "unreleased":
        marks, interval = [ABSENT, ABSENT, UNKNOWN], (closure / 1000, RELEASE_MS / 1000)
    else:
        sound += _release(talker, vot, formants)
    if ending == "vowel":
        vowel, marks[1] = _vowel(talker, onset, formants, is_after_voice)
        sound += vowel
    elif ending == "fricative":
        sound += talker.hiss(3000, 7000) * _ramp(onset, 15) * talker.level(-20, -3)
    burst, voicing, lead = (mark / 1000 for mark in marks)
    return MarkedStop(sound.astype(np.float32), (burst, voicing, lead), interval)
