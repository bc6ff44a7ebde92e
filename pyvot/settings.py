"""The recipe's settings. Each class here is one file in `conf/`, and each field one key."""

import shlex
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args

from pyvot.conf import setting

AUTO = 0


@dataclass(frozen=True)
class CorpusConfig:
    lexicon: str = setting("", "For word transcripts. Empty: the corpus's lexicon.txt, or CMUdict.")
    split: str = setting("", "A table of speaker and split. Empty: the corpus's split.tsv, if any.")
    channel: int = setting(0, "The channel to use, from 1. With 0 they are averaged.", minimum=0)
    test_set: Literal["core", "complete"] = setting(
        "core", "Of full TIMIT: core has 24 speakers, and complete all 168."
    )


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


@dataclass(frozen=True)
class LangConfig:
    word_silence: float = setting(
        0.5,
        "Chance of a pause between words in training, where transcripts do not mark pauses.",
        minimum=0.001,
        maximum=0.999,
    )
    phone_silence: float = setting(
        0.05,
        "Chance of a pause between phones in decoding, likewise.",
        minimum=0.001,
        maximum=0.999,
    )


@dataclass(frozen=True)
class GmmConfig:
    iterations: int = setting(18, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting((6, 12), "Rounds that realign first.", minimum=1)
    gaussians: int = setting(AUTO, "In all. 0 follows the amount of data.", minimum=0)
    variance_prior: float = setting(
        100.0, "Frames' worth of pull on each variance, towards the average one.", minimum=0
    )
    beam: float = setting(10.0, "For alignment; widened for an utterance that fails.", minimum=1)
    seed: int = setting(0, "For splitting Gaussians.", minimum=0)


@dataclass(frozen=True)
class MonoConfig(GmmConfig):
    iterations: int = setting(36, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting(
        (*range(1, 9), 10, 12, 15, 18, 22, 27, 32),
        "Rounds that realign first.",
        minimum=1,
    )
    variance_prior: float = setting(
        50.0, "Frames' worth of pull on each variance, towards the average one.", minimum=0
    )
    beam: float = setting(8.0, "For alignment; widened for an utterance that fails.", minimum=1)


@dataclass(frozen=True)
class TriphoneConfig(GmmConfig):
    leaves: int = setting(AUTO, "Tied states. 0 follows the amount of data.", minimum=0)


@dataclass(frozen=True)
class LdaMlltConfig(TriphoneConfig):
    splice: int = setting(4, "Frames of context on each side.", minimum=0, maximum=15)
    dim: int = setting(40, "Dimensions kept by LDA.", minimum=1)
    transform: tuple[int, ...] = setting((2, 4, 7), "Rounds that update MLLT.", minimum=1)


@dataclass(frozen=True)
class SatConfig(TriphoneConfig):
    iterations: int = setting(22, "Rounds of re-estimation.", minimum=2)
    realign: tuple[int, ...] = setting((6, 12, 18), "Rounds that realign first.", minimum=1)
    transform: tuple[int, ...] = setting((2, 4, 7, 13), "Rounds that update fMLLR.", minimum=1)


@dataclass(frozen=True)
class FmllrConfig:
    passes: int = setting(2, "Decodes, each followed by a new transform.", minimum=1)
    beam: float = setting(10.0, "Search beam of those decodes.", minimum=1)
    lmwt: float = setting(6.0, "Their LM weight.", minimum=0.01)
    silence_weight: float = setting(0.01, "Weight of silent frames.", minimum=0, maximum=1)
    prior_frames: float = setting(
        100.0,
        "Frames' worth of pull towards no adaptation, for speakers with little speech.",
        minimum=0,
    )


@dataclass(frozen=True)
class DnnConfig:
    context: int = setting(5, "Frames stacked on each side.", minimum=0, maximum=30)
    layers: int = setting(3, "Hidden layers.", minimum=1, maximum=20)
    width: int = setting(AUTO, "Units in each. 0 follows the amount of data.", minimum=0)
    epochs: int = setting(AUTO, "0 follows the amount of data.", minimum=0)
    learning_rate: float = setting(0.005, "Its peak, from which it falls to 0.", minimum=1e-6)
    batch_size: int = setting(1024, "Frames.", minimum=2)
    dropout: float | Literal["auto"] = setting(
        "auto",
        "Share of hidden units dropped. auto drops some if there are many epochs.",
        minimum=0,
        maximum=0.9,
    )
    input_noise: float = setting(0.4, "Noise on the inputs, in standard deviations.", minimum=0)
    device: Literal["auto", "cpu", "cuda"] = setting("auto", "auto takes a GPU if there is one.")
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)


@dataclass(frozen=True)
class SearchConfig:
    decoder: Literal["fast", "kaldi"] = setting(
        "fast", "kaldi is Kaldi's own decoder; fast finds the same paths sooner."
    )
    lmwt: float = setting(
        AUTO, "LM weight while searching. 0 is 6 for a GMM and 3 for a network.", minimum=0
    )
    beam: float = setting(13.0, "Search beam.", minimum=1)
    lattice_beam: float = setting(5.0, "Paths this close to the best are kept.", minimum=0)
    max_active: int = setting(7000, "Live states per frame, for the fast decoder.", minimum=100)


@dataclass(frozen=True)
class ScoreConfig:
    lm_weights: tuple[float, ...] = setting(
        (0.5, 0.75, 1.0, 1.5, 2.0, 2.5, *map(float, range(3, 16)), 17.0, 20.0),
        "Tried on dev, for each strategy separately.",
        minimum=0.01,
    )
    rescorer_weights: tuple[float, ...] = setting(
        (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
        "Tried on dev, for a rescorer whose weight is 'tune'.",
        minimum=0,
    )
    insertion_penalties: tuple[float, ...] = setting(
        (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "Tried with the LM weights: the graph cost added for each phone recognised.",
    )
    landmark_weights: tuple[float, ...] = setting(
        (1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
        "Each decoded on dev, for a landmark weight of 'tune'.",
        minimum=0,
    )
    support: float = setting(
        2.0, "Standard errors by which a rescorer must gain on dev to get a weight.", minimum=0
    )
    extend: bool = setting(True, "Go past the end of a list when the best value is there.")


@dataclass(frozen=True)
class DetectorConfig:
    channels: int = setting(40, "Width of its six convolutional layers.", minimum=4, maximum=1024)
    steps: int = setting(1600, "Batches of training.", minimum=1)
    minutes: float = setting(
        30.0, "The most speech to train on, counting sped-up copies.", minimum=1
    )
    seed: int = setting(0, "For initial weights and batches.", minimum=0)


CueFamily = Literal["energies", "vot", "transitions", "landmarks", "mfccs"]


@dataclass(frozen=True)
class CuesConfig:
    families: tuple[CueFamily, ...] = setting(
        get_args(CueFamily), "The measurements that it is given."
    )
    duration: bool = setting(True, "Tell the network how long each arc is.")
    channels: int = setting(128, "Width of its convolutional layers.", minimum=4, maximum=2048)
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    minutes: float = setting(
        240.0, "The most speech to train on, counting copies at other speeds.", minimum=1
    )
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)


@dataclass(frozen=True)
class FastConfig:
    stride: int = setting(2, "Frames that it takes at a time.", minimum=1, maximum=6)
    channels: int = setting(160, "Width of its convolutional layers.", minimum=4, maximum=2048)
    steps: int = setting(AUTO, "Batches of training. 0 follows the amount of data.", minimum=0)
    minutes: float = setting(600.0, "The most speech to train on.", minimum=1)
    threads: int = setting(2, "Not tied to --nj, since it changes the rounding.", minimum=1)
    seed: int = setting(0, "For initial weights, batches and noise.", minimum=0)


@dataclass(frozen=True)
class LandmarkStudyConfig:
    folds: int = setting(10, "Unless run.sh has --folds. 0 leaves cross-validation out.", minimum=0)
    seeds: int = setting(3, "Repeats of each random control in Tables II and III.", minimum=1)
    width: float = setting(1.0, "Frames marked around a landmark.", minimum=1)
    scope: Literal["all", "tables"] = setting("all", "tables: only Tables II to IV, as in a fold.")

    def conflict(self) -> tuple[str, str] | None:
        return ("folds", "Use 0 folds, or at least 2.") if self.folds == 1 else None


def _sbatch_options(text: str) -> str:
    if not all(word.startswith("--") for word in shlex.split(text)):
        raise ValueError("Write each as --name=value or --name, with sbatch's long names.")
    return text


@dataclass(frozen=True)
class SlurmConfig:
    partition: str = setting("", "Empty: the cluster's default.")
    account: str = setting("", "Empty: your default.")
    memory: str = setting("2G", "For each job, as sbatch takes it.")
    options: str = setting(
        "", "Any others for sbatch, such as --qos=short --exclusive.", parse=_sbatch_options
    )
    minutes: int = setting(120, "Time limit of each job.", minimum=1)
    parallel_jobs: int = setting(64, "The most that run at once.", minimum=1)
    retries: int = setting(1, "Further tries of a job that fails.", minimum=0)
    poll_seconds: float = setting(2.0, "Between looks at the queue.", minimum=0.05)


SECTIONS: dict[str, Any] = {
    "corpus": CorpusConfig(),
    "lang": LangConfig(),
    "mfcc": MfccConfig(),
    "mono": MonoConfig(),
    "tri1": TriphoneConfig(),
    "tri2": LdaMlltConfig(),
    "tri3": SatConfig(),
    "fmllr": FmllrConfig(),
    "dnn": DnnConfig(),
    "detector": DetectorConfig(),
    "cues": CuesConfig(),
    "fast": FastConfig(),
    "search": SearchConfig(),
    "score": ScoreConfig(),
    "landmark-study": LandmarkStudyConfig(),
    "slurm": SlurmConfig(),
}
"""The defaults, by the name of their conf file."""
