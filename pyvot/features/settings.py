"""The keys of `conf/mfcc.conf`."""

from dataclasses import dataclass
from typing import ClassVar

from pyvot.core.conf import setting


@dataclass(frozen=True)
class MfccConfig:
    sample_frequency: int = setting(
        16000, "The sample rate in Hz to which all audio is resampled.", minimum=8000
    )
    frame_length: float = setting(
        25.0,
        "The length of a frame in ms. The frame shift is always 10 ms.",
        minimum=10,
        maximum=64,
    )
    num_ceps: int = setting(
        13, "The number of cepstral coefficients, including c0.", minimum=1, maximum=128
    )
    num_mel_bins: int = setting(23, "The number of mel filters.", minimum=3, maximum=128)
    low_freq: float = setting(20.0, "The lower edge of the mel filters, in Hz.", minimum=0)
    high_freq: float = setting(
        0.0,
        "The upper edge of the mel filters, in Hz. A value of 0 or less is an offset from the "
        "Nyquist frequency.",
    )
    cepstral_lifter: float = setting(
        22.0, "The liftering coefficient. With 0, there is no liftering.", minimum=0
    )
    use_energy: bool = setting(False, "Whether the log energy replaces c0.")
    dither: float = setting(
        0.0,
        "The amount of dither. It must be 0, so that runs are repeatable.",
        minimum=0,
        maximum=0,
    )

    FIXED: ClassVar[dict[str, float | bool | str]] = {
        "allow-downsample": True, "allow-upsample": True, "frame-shift": 10, "snip-edges": True,
        "preemphasis-coefficient": 0.97, "remove-dc-offset": True, "window-type": "povey",
        "round-to-power-of-two": True, "raw-energy": True, "energy-floor": 0, "htk-compat": False,
    }  # fmt: skip
    """Kaldi's other keys, at the only values that are computed here."""

    def conflict(self) -> tuple[str, str] | None:
        nyquist = self.sample_frequency / 2
        top = self.high_freq if self.high_freq > 0 else nyquist + self.high_freq
        if self.num_ceps > self.num_mel_bins:
            return "num-ceps", "--num-ceps cannot exceed --num-mel-bins."
        if not self.low_freq < top <= nyquist:
            return "high-freq", "--low-freq and --high-freq must rise, and stay below Nyquist."
        return None
