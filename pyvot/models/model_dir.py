"""An experiment folder: its model, and the feature pipeline that Kaldi's scripts would infer."""

import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.conf import Entry, apply_entries
from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text, require_file
from pyvot.corpora.data_dir import DataDir
from pyvot.features.pipeline import FeatureOptions, FeaturePipeline, apply_transform
from pyvot.io.kaldi.archives import MatrixLocation, load_matrix, read_matrices
from pyvot.io.kaldi.binary import numbered_files
from pyvot.models.dnn.network import HybridNetwork
from pyvot.models.gmm.formats import read_model
from pyvot.models.gmm.mixtures import GmmHmm
from pyvot.phonetics.phones import is_pause
from pyvot.search.formats.hmm_dir import HmmDir, read_once

OPTION_FILES = ("cmvn_opts", "delta_opts", "splice_opts")
NETWORK_FILE = "final.npz"


class ModelDir(HmmDir):
    """A network's folder has `final.npz`, and names in `gmm_dir` the GMM that it builds on."""

    def __init__(self, path: Path):
        super().__init__(path)
        self.is_network = (path / NETWORK_FILE).exists()
        self.gmm_path = path
        if self.is_network:
            self.gmm_path = Path(os.path.normpath(path / read_text(path / "gmm_dir").strip()))

    @cached_property
    def gmm(self) -> GmmHmm:
        return read_once(read_model, self.gmm_path / "final.mdl")

    @property
    def is_adapted(self) -> bool:
        return (self.gmm_path / "final.alimdl").exists()

    @cached_property
    def unadapted(self) -> GmmHmm:
        """The model for features without a speaker's transform."""
        if not self.is_adapted:
            return self.gmm
        model = read_model(self.gmm_path / "final.alimdl")
        same_sizes = np.array_equal(model.mixtures.sizes, self.gmm.mixtures.sizes)
        if not same_sizes or model.mixtures.dim != self.dim:
            raise PyvotError(
                f"{self.gmm_path / 'final.alimdl'}: does not match the final.mdl beside it in "
                "its Gaussians or dimension. Use the pair that was trained together."
            )
        return model

    @cached_property
    def network(self) -> HybridNetwork:
        hybrid = HybridNetwork.load(self.path / NETWORK_FILE)
        if (hybrid.network.num_outputs, hybrid.network.dim) != (
            self.gmm.mixtures.num_pdfs,
            self.dim,
        ):
            raise PyvotError(
                f"{self.path / NETWORK_FILE}: does not match {self.gmm_path / 'final.mdl'} in its "
                "pdfs or dimension. Train the network again."
            )
        return hybrid

    @property
    def dim(self) -> int:
        return self.gmm.mixtures.dim

    @property
    def silence(self) -> list[int]:
        """By name, and by the list that Kaldi leaves beside its graph."""
        path = self.gmm_path / "graph/phones/silence.csl"
        listed = read_text(path).strip().split(":") if path.exists() else []
        return [p for p, symbol in self.phones.items() if is_pause(symbol) or str(p) in listed]

    @cached_property
    def pipeline(self) -> FeaturePipeline:
        entries = []
        for path in self._existing(*OPTION_FILES):
            for option in read_text(path).split():
                key, _, value = option.removeprefix("--").replace("_", "-").partition("=")
                entries.append(Entry(key, value or "true", str(path)))
        lda = [load_matrix(path) for path in self._existing("final.mat")]
        return FeaturePipeline(apply_entries(FeatureOptions(), entries), *lda)

    @property
    def files(self) -> list[Path]:
        """All that decides what the model computes."""
        own = [self.path / name for name in ("final.mdl", NETWORK_FILE)] if self.is_network else []
        return [
            *own,
            *self._existing(
                "final.mdl", "final.alimdl", "final.mat", "frame_subsampling_factor", *OPTION_FILES
            ),
        ]

    def _existing(self, *names: str) -> list[Path]:
        return [self.gmm_path / name for name in names if (self.gmm_path / name).exists()]

    def features(
        self, data: DataDir, speaker: str, transforms: Mapping[str, Floats] | None = None
    ) -> Iterator[tuple[str, Floats]]:
        """The model's input for each of a speaker's utterances that has any frames."""
        for utterance, raw, cmvn in raw_features(data, speaker):
            try:
                features = self.pipeline(raw, cmvn)
                if transforms is not None:
                    matrix = transforms[speaker if speaker in transforms else utterance]
                    features = apply_transform(features, matrix)
                if features.shape[1] != self.dim:
                    raise ValueError(
                        f"the model takes {self.dim} dimensions, not {features.shape[1]}"
                    )
            except ValueError as error:
                raise PyvotError(
                    f"{self.gmm_path / 'final.mdl'}: does not match the {raw.shape[1]}-dimensional "
                    f"features of {data.path / 'feats.scp'}: {error}. Check the features, and "
                    "the final.mat and splice_opts beside the model."
                ) from None
            except KeyError:
                raise PyvotError(
                    f"{data.path}: there is no fMLLR transform for speaker {speaker}. "
                    "Give the --transform-dir that was made for this data."
                ) from None
            yield utterance, features

    def loglikes(self, features: Floats, frames: Ints | None = None) -> Floats:
        """Frames × pdfs. Frames that are not asked for are not scored."""
        frames = np.arange(len(features)) if frames is None else frames
        if self.is_network:
            return self.network.loglikes(features, frames)
        return self.gmm.mixtures.loglikes(features[frames])


def raw_features(data: DataDir, speaker: str) -> Iterator[tuple[str, Floats, Floats]]:
    """Each utterance that has frames, its stored features, and its speaker's CMVN statistics."""
    present = [name for name in data.by_speaker[speaker] if name in data.feature_index]
    if not present:
        return
    cmvn = data.cmvn(speaker)
    for utterance in present:
        if len(raw := checked_features(data.feature_index[utterance], cmvn, data.path, speaker)):
            yield utterance, raw, cmvn


def checked_features(location: MatrixLocation, cmvn: Floats, data: Path, speaker: str) -> Floats:
    raw = location.load().astype(np.float32, copy=False)
    if len(raw) and (cmvn.shape != (2, raw.shape[1] + 1) or cmvn[0, -1] < 1):
        raise PyvotError(
            f"{data / 'cmvn.scp'}: the statistics of {speaker} do not match the "
            f"{raw.shape[1]}-dimensional features. Compute them again."
        )
    return raw


def transform_files(folder: Path) -> list[Path]:
    fix = "Give a folder with fMLLR transforms."
    return numbered_files(folder, "trans.JOB") or [require_file(folder / "trans.1", fix)]


def read_transforms(folder: Path) -> dict[str, Floats]:
    return {key: matrix for path in transform_files(folder) for key, matrix in read_matrices(path)}
