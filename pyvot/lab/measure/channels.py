"""Finding each speaker's own channel, where a recording's channels differ."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.time import Seconds
from pyvot.io.audio import AudioSource, Sound, open_audio
from pyvot.lab.measure.stops import Batch, Stop

ALIKE_ABOVE = 0.9
"""The correlation of channels that can be averaged."""
VOWEL: Seconds = 0.05
FRAME: Seconds = 0.005
LOUDNESS_WEIGHT = 0.5
OVERRULING_DB = 15


def on_own_channels(stops: list[Stop], batch: Batch) -> list[Stop]:
    """One recording's stops. Audio that cannot be read is reported when they are measured."""
    with suppress(PyvotError, OSError):
        if stops:
            with open_audio(AudioSource(stops[0].audio)) as sound:
                stops = with_channels(stops, sound)
    batch.voice_channels |= {(stop.audio, stop.setting.voice): stop.channel for stop in stops}
    return stops


def with_channels(stops: Sequence[Stop], sound: Sound) -> list[Stop]:
    """One recording's stops. A speaker's channel falls quiet in their stops and is loud after."""
    if sound.channels == 1 or not stops:
        return list(stops)
    products, scores = np.zeros((sound.channels,) * 2), np.zeros((len(stops), sound.channels))
    for index, stop in enumerate(stops):
        if len(clip := _around(stop, sound)) > 2 * VOWEL * sound.samplerate:
            products += clip.T @ clip
            scores[index] = _score(clip, sound.samplerate)
    powers = products.diagonal()
    is_live = powers > 1e-9 * powers.max()
    limits = ALIKE_ABOVE * np.sqrt(powers.max() * powers)
    if (np.abs(products[powers.argmax()]) >= limits)[is_live].all():
        return list(stops)
    speakers = np.array([stop.columns.get("speaker", "") for stop in stops])
    chosen = np.zeros(len(stops), int)
    for speaker in set(speakers):
        chosen[speakers == speaker] = scores[speakers == speaker].mean(axis=0).argmax()
    if len(set(speakers)) == 1:  # One tier may hold both sides of a conversation.
        is_overruled = scores.max(axis=1) > scores[:, chosen[0]] + OVERRULING_DB
        chosen = np.where(is_overruled, scores.argmax(axis=1), chosen)
    return [replace(stop, channel=int(c) + 1) for stop, c in zip(stops, chosen, strict=True)]


def _around(stop: Stop, sound: Sound) -> Floats:
    """With the bass turned down, so that neither hum nor a laryngograph passes for the voice."""
    if stop.start is None or stop.end is None:
        return np.zeros((0, sound.channels))
    first, last = (
        min(max(round((time - stop.audio_start) * sound.samplerate), 0), sound.frames)
        for time in (max(stop.start, stop.end - 0.15) - 0.02, stop.end + 0.01 + VOWEL)
    )
    clip = sound.read(first, last - first) if last > first else np.zeros((0, sound.channels))
    return np.diff(np.nan_to_num(clip.astype(np.float64)), axis=0)


def _score(clip: Floats, rate: int) -> Floats:
    length = round(FRAME * rate)
    frames = clip[len(clip) % length :].reshape(-1, length, clip.shape[1])
    power = np.square(frames).mean(axis=1)
    levels = 10 * np.log10(power + 1e-6 * power.max() + 1e-20)
    vowel, stop = levels[-round(VOWEL / FRAME) :].mean(axis=0), levels[: len(levels) // 3]
    return vowel - stop.mean(axis=0) + LOUDNESS_WEIGHT * vowel
