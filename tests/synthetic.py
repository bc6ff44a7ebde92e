"""Signals whose right answers are known by construction."""

import av
import numpy as np
import scipy.signal
import soxr
from scipy.signal import lfilter

RATE = 16000


def vowel(seconds, pitch=120):
    signal = np.zeros(round(seconds * RATE))
    signal[:: round(RATE / pitch)] = 1
    signal = lfilter([1], [1, -0.9], signal)
    for centre, bandwidth in ((700, 130), (1200, 110), (2600, 160)):
        radius = np.exp(-np.pi * bandwidth / RATE)
        signal = lfilter(
            [1], [1, -2 * radius * np.cos(2 * np.pi * centre / RATE), radius**2], signal
        )
    signal = np.diff(signal, prepend=0)
    return 0.5 * signal / np.abs(signal).max()


def stop_and_vowel(burst, vot, seconds=0.45, seed=0):
    """Silence, a click that decays into aspiration, and a vowel."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(0, 1e-4, round(seconds * RATE))
    release, onset = round(burst * RATE), round((burst + vot) * RATE)
    envelope = 0.004 + 0.05 * np.exp(-np.arange(onset - release) / 40)
    signal[release:onset] += envelope * rng.normal(size=onset - release)
    signal[release] += 0.3
    signal[onset:] += vowel((len(signal) - onset) / RATE)
    return signal.astype(np.float32)


def encode(path, samples, container, codec, rate=48000, **options):
    """As a phone or a browser would save it."""
    resampled = soxr.resample(samples, RATE, rate).astype(np.float32)
    with av.open(path, "w", container, options) as file:
        stream = file.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(resampled[None], "fltp", "mono")
        frame.rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def lag(later, earlier):
    return int(scipy.signal.correlate(later, earlier).argmax()) - len(earlier) + 1
