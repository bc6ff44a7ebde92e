"""The aligner's acoustic model, its input, and its folder, whose files are Kaldi's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text, require_file, write_lines
from pyvot.features.pipeline import FeatureOptions, FeaturePipeline
from pyvot.features.settings import MfccConfig
from pyvot.io.kaldi.archives import load_matrix, save_matrix
from pyvot.models.gmm.formats import read_model, write_model
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.search.formats.trees import read_tree, write_tree
from pyvot.search.graph import GraphCompiler
from pyvot.search.tree import Tree

ENGLISH = Path(__file__).with_name("english")
FORMAT, _VERSION = 1, "pyvot_format"
MFCC = MfccConfig(high_freq=7600.0)
OPTIONS = FeatureOptions(left_context=3, right_context=3)
PAUSE, NOISE = "sil", "spn"
PAUSE_ID, NOISE_ID = 1, 2
FRAMES_FOR_OWN_MEAN = 150
"""With fewer loud frames than this, an utterance's mean is mostly its speaker's."""


@dataclass(frozen=True)
class AcousticModel:
    phones: Sequence[str]
    """By id, from 1."""
    tree: Tree
    adapted: GmmHmm
    unadapted: Mixtures
    lda: Floats

    @cached_property
    def compiler(self) -> GraphCompiler:
        return GraphCompiler(self.tree, self.adapted.transitions)

    def features(self, centred: Floats) -> Floats:
        return FeaturePipeline(OPTIONS, self.lda)(centred)

    def save(self, folder: Path) -> None:
        write_lines(folder / "phones.txt", (f"{p} {i}" for i, p in enumerate(self.phones)))
        write_tree(folder / "tree", self.tree)
        write_model(folder / "final.mdl", self.adapted)
        write_model(folder / "final.alimdl", GmmHmm(self.adapted.transitions, self.unadapted))
        save_matrix(folder / "final.mat", self.lda)

    def keep(self, folder: Path) -> None:
        """For a user, so with the version of the features that it takes."""
        self.save(folder)
        write_lines(folder / _VERSION, [str(FORMAT)])


def load_kept_model(folder: Path) -> AcousticModel:
    fix = "Give a folder that pyvot wrote after training on recordings."
    version = read_text(require_file(folder / _VERSION, fix)).strip()
    if version != str(FORMAT):
        raise PyvotError(f"{folder}: was written by a newer pyvot. Upgrade to use it.")
    model = load_model.__wrapped__(folder)
    if len(model.phones) != model.adapted.transitions.phone.max() + 1:
        raise PyvotError(f"{folder}: its phones.txt does not match its model. Train it again.")
    return model


@cache
def load_model(folder: Path = ENGLISH) -> AcousticModel:
    return AcousticModel(
        read_text(folder / "phones.txt").split()[::2],
        read_tree(folder / "tree"),
        read_model(folder / "final.mdl"),
        read_model(folder / "final.alimdl").mixtures,
        load_matrix(folder / "final.mat"),
    )


def loud_frames(mfccs: Floats) -> Mask:
    if not len(mfccs):
        return np.zeros(0, bool)
    quiet, loud = np.quantile(mfccs[:, 0], (0.05, 0.98))
    return mfccs[:, 0] >= (quiet + loud) / 2


def centred(utterances: Sequence[Floats]) -> list[Floats]:
    """One speaker's MFCCs, less the mean of their speech, so that long silences change nothing."""
    speech = [mfccs[loud_frames(mfccs)] for mfccs in utterances]
    usual = sum(own.sum(axis=0) for own in speech) / max(sum(map(len, speech)), 1)
    pull = FRAMES_FOR_OWN_MEAN
    means = ((own.sum(axis=0) + pull * usual) / (len(own) + pull) for own in speech)
    return [(x - mean).astype(np.float32) for x, mean in zip(utterances, means, strict=True)]
