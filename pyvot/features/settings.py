"""The keys of `conf/mfcc.conf`."""

from dataclasses import dataclass
from typing import ClassVar

from pyvot.core.conf import setting


@dataclass(frozen=True)
class MfccConfig:
    sample_frequency: int = setting(16000, "Audio is resampled to this rate.", minimum=8000)
    frame_length: float = setting(25.0, "In ms; the shift is always 10.", minimum=10, maximum=64)
    num_ceps: int = setting(13, "Cepstra, counting c0.", minimum=1, maximum=128)
    num_mel_bins: int = setting(23, "Mel filters.", minimum=3, maximum=128)
    low_freq: float = setting(20.0, "Lower edge of the filters, in Hz.", minimum=0)
    high_freq: float = setting(0.0, "Upper edge in Hz; at or below 0, relative to Nyquist.")
    cepstral_lifter: float = setting(22.0, "0 turns liftering off.", minimum=0)
    use_energy: bool = setting(False, "Log energy in place of c0.")
    dither: float = setting(0.0, "Must be 0, so that runs repeat.", minimum=0, maximum=0)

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
