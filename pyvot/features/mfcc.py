"""Kaldi's MFCCs."""

import kaldi_native_fbank as knf
import numpy as np

from pyvot.core.arrays import Floats
from pyvot.features.settings import MfccConfig

# Kaldi works on 16-bit sample values, which shifts c0.
_FULL_SCALE = 32768
_LONG_RUN = 160
_SAMPLES_AT_ONCE = 2**12


def mfcc(samples: Floats, config: MfccConfig) -> Floats:
    """Frames × cepstra, from samples between -1 and 1 at the config's rate."""
    options = knf.MfccOptions()
    options.frame_opts.samp_freq = config.sample_frequency
    options.frame_opts.frame_length_ms = config.frame_length
    options.frame_opts.dither = config.dither
    options.mel_opts.num_bins = config.num_mel_bins
    options.mel_opts.low_freq = config.low_freq
    options.mel_opts.high_freq = config.high_freq
    options.num_ceps = config.num_ceps
    options.cepstral_lifter = config.cepstral_lifter
    options.use_energy = config.use_energy
    computer = knf.OnlineMfcc(options)
    scaled = without_digital_silence(samples) * _FULL_SCALE
    for first in range(0, len(scaled), _SAMPLES_AT_ONCE):
        piece = scaled[first : first + _SAMPLES_AT_ONCE]
        computer.accept_waveform(config.sample_frequency, piece.data)
    computer.input_finished()
    frames = [computer.get_frame(index) for index in range(computer.num_frames_ready)]
    return np.array(frames, np.float32).reshape(-1, config.num_ceps)


def without_digital_silence(samples: Floats) -> Floats:
    """Fill long runs of exact zeros, left by editing, with the faintest noise.

    Without dither their log energy is an outlier that can outweigh a whole utterance.
    """
    edges = np.flatnonzero(np.diff(samples == 0, prepend=False, append=False)).reshape(-1, 2)
    samples, rng = samples.copy(), np.random.default_rng(0)
    for first, last in edges[edges[:, 1] - edges[:, 0] >= _LONG_RUN]:
        samples[first:last] = rng.standard_normal(last - first) / _FULL_SCALE
    return samples
