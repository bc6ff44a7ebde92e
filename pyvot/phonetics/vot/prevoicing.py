"""Signs of voicing that starts from silence well before a stop's vowel.

The main network learnt from English, and takes a loud, nasal-like or implosive lead for the sound
before the stop. Where the signal shows such an onset, a second network is asked.
"""

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.time import Seconds
from pyvot.phonetics.vot.closure import FORMANT_BANDS, voiced_frames

VOICE_BANDS = slice(21, 27)
"""From 75 to 475 Hz, in the 18 ms window."""
HISS_BANDS = slice(13, 20)
"""From 2.7 kHz up."""
EARLIEST_MS = 25
"""Before the interval's start. An earlier onset is another phone's."""
SHORTEST_MS = 35
"""From the onset to the vowel."""
SIDE_MS, GAP_MS = 30, 8
"""The stretches that are compared on each side of an onset, and their distance from it."""
RISE_DB, VOICE_DB = 7, -30
"""Of the voice: over what was before, and beside the vowel."""
QUIET_DB, MUFFLED_DB = -12, -6
"""The formants beside the vowel's: before the onset, and after it."""
SAG_DB = -7
SILENCE_MS, LOOKED_AT_MS = 120, 80
CLICKS_SHARE, VOICED_SHARE = 0.15, 0.5
"""Of that silence, and of what is looked at after the onset."""
FULL_SHARE = 0.8


def voice_rise(energies: Floats, start: Seconds, vowel: Seconds) -> Seconds | None:
    """When the band of the voice rises out of quiet, if it does.

    `energies` are the network's bands for each millisecond, and `start` is the interval's.
    """
    opening, reach = round(1000 * vowel), SIDE_MS + GAP_MS
    first, last = max(round(1000 * start) - EARLIEST_MS, reach), opening - SHORTEST_MS
    if last <= first or opening + GAP_MS >= len(energies):
        return None
    voice = energies[first - reach : opening + 2 * SIDE_MS, VOICE_BANDS].sum(axis=1, dtype=float)
    means = np.correlate(voice, np.ones(SIDE_MS)) / SIDE_MS + 1e-30
    before, after = means[: last - first], means[reach + GAP_MS :][: last - first]
    rises = after / before * (after > means.max() * _ratio(VOICE_DB))
    if rises[best := int(rises.argmax())] < _ratio(RISE_DB):
        return None
    is_up = voice[best + SIDE_MS :] > max(2 * before[best], after[best] / 10)
    onset = first + best - GAP_MS + int(is_up.argmax())
    return onset / 1000 if first - GAP_MS < onset <= last else None


def is_voice_bar(samples: Floats, energies: Floats, onset: Seconds, vowel: Seconds) -> bool:
    """Whether what starts then is periodic and muffled, and follows silence."""
    first, opening = round(1000 * onset), round(1000 * vowel)
    last = min(first + LOOKED_AT_MS, opening - 2 * GAP_MS)
    before = slice(max(first - SILENCE_MS, 0), first - GAP_MS)
    voice, formants, hiss = (
        energies[:, bands].sum(axis=1) for bands in (VOICE_BANDS, FORMANT_BANDS, HISS_BANDS)
    )
    inside, after = slice(first, last), slice(opening, opening + 2 * SIDE_MS)
    return bool(
        formants[inside].mean() < formants[after].mean() * _ratio(MUFFLED_DB)
        and _follows_silence(formants, first, vowel)
        # A short, faint vowel dies away sooner.
        and voice[max(last - SIDE_MS, first) : last].mean() > voice[inside].mean() * _ratio(SAG_DB)
        # Breath on the microphone can look periodic.
        and hiss[inside].mean() < hiss[after].mean() * _ratio(MUFFLED_DB) + 2 * hiss[before].mean()
        and voiced_frames(samples, vowel, vowel)[first + GAP_MS : last].mean() > VOICED_SHARE
    )


def fills_closure(
    samples: Floats, energies: Floats, onset: Seconds, burst: Seconds, vowel: Seconds
) -> bool:
    """Whether voicing follows silence and runs on to the release, however loud it is."""
    first, formants = round(1000 * onset), energies[:, FORMANT_BANDS].sum(axis=1)
    if 1000 * (burst - onset) < SHORTEST_MS or not _follows_silence(formants, first, vowel):
        return False
    return bool(voiced_frames(samples, burst, vowel)[first + GAP_MS :].mean() > FULL_SHARE)


def swells_into_vowel(samples: Floats, energies: Floats, onset: Seconds, vowel: Seconds) -> bool:
    """Whether voicing starts faintly, with no burst, and grows for long, as an implosive's does."""
    first, opening = round(1000 * onset), round(1000 * vowel)
    formants, hiss = (energies[:, bands].sum(axis=1) for bands in (FORMANT_BANDS, HISS_BANDS))
    start, after = slice(first - GAP_MS, first + SIDE_MS), slice(opening, opening + SIDE_MS)
    noise = hiss[max(first - SILENCE_MS, 0) : first - GAP_MS].mean()
    return bool(
        opening - first > LOOKED_AT_MS
        and _follows_silence(formants, first, vowel)
        and formants[start].mean() < formants[after].mean() * _ratio(QUIET_DB)
        and hiss[start].mean() < hiss[after].mean() * _ratio(QUIET_DB) + 2 * noise
        and voiced_frames(samples, vowel, vowel)[-LOOKED_AT_MS:].mean() > FULL_SHARE
    )


def _follows_silence(formants: Floats, onset: int, vowel: Seconds) -> bool:
    loud = formants[round(1000 * vowel) :][: 2 * SIDE_MS].mean()
    before = formants[max(onset - SILENCE_MS, 0) : onset - GAP_MS]
    return bool((before > loud * _ratio(QUIET_DB)).mean() < CLICKS_SHARE)


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)
