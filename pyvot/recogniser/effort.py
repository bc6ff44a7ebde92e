"""What decoding cost, and what it looked at."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    frames: int = 0
    dropped: int = 0
    scored: int = 0
    landmark_frames: int = 0
    scoring_seconds: float = 0.0
    cue_seconds: float = 0.0
    uses_labels: bool = False
    decode_seconds: float = 0.0
    """From the model's input to the lattice, with landmarks and rescoring, by `cost_clock`."""
    landmark_weight: float = 0.0
    scaled_frames: float = 0.0
    """The frames, each times the factor by which the strategy changed the acoustic scale."""

    def __add__(self, other: "Effort") -> "Effort":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        same = {
            n: max(getattr(self, n), getattr(other, n)) for n in ("uses_labels", "landmark_weight")
        }
        return Effort(**sums | same)

    @property
    def acoustic_scale(self) -> float:
        return round(self.scaled_frames / max(self.frames, 1), 2) or 1.0

    @property
    def drop_rate(self) -> float:
        return self.dropped / max(self.frames, 1)
