"""Finding where the stop is in a clip of one word, with no labels."""

import numpy as np

from pyvot.core.arrays import Floats, frames_of
from pyvot.core.time import SAMPLE_RATE, Seconds
from pyvot.phonetics.vot import finder

STEP: Seconds = 0.005
WINDOW: Seconds = 0.032
VOWEL_HZ, PITCH_HZ = (350, 3000), (70, 450)
PERIODIC_HZ = (70, 1500)
LEAST_PERIODICITY = 0.55
VOWEL_WITHIN_DB = 17
"""Of the loudest vowel. A voice bar is fainter in these bands."""
SHORTEST_VOWEL: Seconds = 0.02
LONGEST_GAP: Seconds = 0.3
"""Between the vowels of one word. A sound further off is a cough or a hesitation."""
LEAST_WORD = 0.03
"""Of the loudest word's energy."""
LONGEST_VOT: Seconds = 0.13
LATENESS: Seconds = 0.005
LOOSENESS: Seconds = 0.03


def first_stop(samples: Floats) -> tuple[Seconds, Seconds, int] | None:
    """An interval that ends at the word's first vowel, and how many words there seem to be.

    Of several, the loudest is taken. Clicks and breaths are not periodic, and so are no words.
    """
    length, step = round(WINDOW * SAMPLE_RATE), round(STEP * SAMPLE_RATE)
    padded, window = np.pad(samples, length // 2 + 1), np.hanning(length).astype(np.float32)
    frames = frames_of(padded, length, step)
    power = np.abs(np.fft.rfft(frames * window, 2 * length)) ** 2
    hertz = np.fft.rfftfreq(2 * length, 1 / SAMPLE_RATE)
    loudness = power[:, (hertz > VOWEL_HZ[0]) & (hertz < VOWEL_HZ[1])].sum(axis=1)
    # Flattened, or a single resonance in noise would look periodic.
    low = power**0.6 * ((hertz > PERIODIC_HZ[0]) & (hertz < PERIODIC_HZ[1]))
    own = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * length)) ** 1.2)
    lags = np.arange(SAMPLE_RATE // PITCH_HZ[1], SAMPLE_RATE // PITCH_HZ[0])
    curves = np.fft.irfft(low)
    periodicity = (curves[:, lags] / (own[lags] / own[0]).clip(0.4)).max(axis=1)
    is_periodic = periodicity > LEAST_PERIODICITY * curves[:, 0]
    voiced = loudness * is_periodic
    is_vowel = voiced > voiced.max() * 10 ** (-VOWEL_WITHIN_DB / 10)
    runs = np.flatnonzero(np.diff(is_vowel, prepend=False, append=False)).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= round(SHORTEST_VOWEL / STEP)]
    if not len(runs):
        return None
    weights = np.array([voiced[first:last].sum() for first, last in runs])
    word_of = np.cumsum([0, *((runs[1:, 0] - runs[:-1, 1]) * STEP >= LONGEST_GAP)])
    words = np.bincount(word_of, weights)
    index = int(np.searchsorted(word_of, word_of[weights.argmax()]))
    vowel = int(runs[index, 0]) * STEP + LATENESS
    count = int((words > LEAST_WORD * words.max()).sum())
    start, end = _with_lead(samples, max(vowel - LONGEST_VOT, 0.0), vowel)
    return round(start, 3), round(end, 3), count


def _with_lead(samples: Floats, start: Seconds, vowel: Seconds) -> tuple[Seconds, Seconds]:
    """Prevoicing may be longer than the interval, or loud enough to have passed for the vowel."""
    first = max(round(vowel - finder.CONTEXT, 3), 0)
    near = samples[round(first * SAMPLE_RATE) : round((vowel + finder.CONTEXT) * SAMPLE_RATE)]
    for stop in finder.found_stops(finder.frame_scores(near)):
        closure, end = first + stop.start, first + stop.end
        if abs(end - vowel) < LOOSENESS:
            return min(start, closure), vowel
        if closure - LOOSENESS < vowel < end:
            return max(min(closure, vowel - LOOSENESS), 0), end
    return start, vowel
