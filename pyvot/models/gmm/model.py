"""A GMM's folder, ours or Kaldi's, with the features that Kaldi's scripts would infer for it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text, require_file
from pyvot.core.time import Segment
from pyvot.corpora.data_dir import DataDir
from pyvot.features.pipeline import FeatureOptions, FeaturePipeline, apply_transform
from pyvot.io.kaldi.archives import MatrixLocation, load_matrix, read_matrices
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.options import read_options
from pyvot.models.gmm.adaptation import adapt_to_speaker
from pyvot.models.gmm.formats import read_model
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.interface import ModelDir
from pyvot.models.utterance import Speaker, Utterance
from pyvot.phonetics.phones import is_pause
from pyvot.search.decoder import Search
from pyvot.search.formats.graph_dir import GraphDir
from pyvot.search.formats.hmm_dir import read_once
from pyvot.search.settings import SearchConfig

OPTION_FILES = ("cmvn_opts", "delta_opts", "splice_opts")


FIRST_PASS_BEAMS = (8.0, 40.0)
FRAMES_TO_ADAPT = 1000
"""fMLLR overfits fewer, so what a speaker lacks is made up by a pull towards no adaptation."""


class GmmModel(ModelDir):
    usual_lm_weight = 6.0
    scores_frames_alone = True

    @cached_property
    def gmm(self) -> GmmHmm:
        return read_once(read_model, self.path / "final.mdl")

    @property
    def is_adapted(self) -> bool:
        return (self.path / "final.alimdl").exists()

    @cached_property
    def unadapted(self) -> GmmHmm:
        """The model for features without a speaker's transform."""
        if not self.is_adapted:
            return self.gmm
        model = read_model(self.path / "final.alimdl")
        same_sizes = np.array_equal(model.mixtures.sizes, self.gmm.mixtures.sizes)
        if not same_sizes or model.mixtures.dim != self.dim:
            raise PyvotError(
                f"{self.path / 'final.alimdl'}: does not match the final.mdl beside it in "
                "its Gaussians or dimension. Use the pair that was trained together."
            )
        return model

    @property
    def dim(self) -> int:
        return self.gmm.mixtures.dim

    @property
    def silence(self) -> list[int]:
        """By name, and by the list that Kaldi leaves beside its graph."""
        path = self.path / "graph/phones/silence.csl"
        listed = read_text(path).strip().split(":") if path.exists() else []
        return [p for p, symbol in self.phones.items() if is_pause(symbol) or str(p) in listed]

    @cached_property
    def pipeline(self) -> FeaturePipeline:
        entries = [e for path in self._existing(*OPTION_FILES) for e in read_options(path)]
        lda = [load_matrix(path) for path in self._existing("final.mat")]
        return FeaturePipeline(conf.apply_entries(FeatureOptions(), entries), *lda)

    @property
    def files(self) -> list[Path]:
        names = ("final.mdl", "final.alimdl", "final.mat", "frame_subsampling_factor")
        return self._existing(*names, *OPTION_FILES)

    @property
    def takes_transforms(self) -> bool:
        return self.is_adapted

    def takes_features_of(self, dim: int) -> bool:
        """Whether stored features of this many dimensions fit it."""
        return output_dim(self.pipeline, dim) == self.dim

    def prepare(self, utterance: Utterance) -> Floats:
        """Adapted to the speaker, if the model needs that or transforms were given for it."""
        speaker = utterance.speaker
        if self.is_adapted and self.identity not in speaker.transforms:
            speaker.transforms[self.identity] = {speaker.name: self._transform_for(speaker)}
        return self.input_for(utterance, speaker.transforms.get(self.identity))

    def score(self, features: Floats, frames: Ints) -> Floats:
        return self.gmm.mixtures.loglikes(self.checked(features)[frames])

    def warm_up(self) -> None:
        self.score(np.zeros((1, self.dim), np.float32), np.arange(1))

    def checked(self, features: Floats) -> Floats:
        if np.shape(features)[1:] != (self.dim,):
            raise PyvotError(
                f"{self.path}: takes features of {self.dim} dimensions, and was given shape "
                f"{np.shape(features)}. Give it what its own prepare() makes."
            )
        return np.asarray(features, np.float32)

    @cached_property
    def identity(self) -> Path:
        """What a speaker's transforms for this model are kept under."""
        return self.path.resolve()

    def input_for(
        self, utterance: Utterance, transforms: Mapping[str, Floats] | None = None
    ) -> Floats:
        names, cmvn = (utterance.speaker.name, utterance.name), utterance.speaker.cmvn()
        return self._input(utterance.read_mfccs(), cmvn, transforms, *names, utterance.origin)

    def features(
        self, data: DataDir, speaker: str, transforms: Mapping[str, Floats] | None = None
    ) -> Iterator[tuple[str, Floats]]:
        """The model's input for each of a speaker's utterances that has any frames."""
        for name, raw, cmvn in raw_features(data, speaker):
            yield name, self._input(raw, cmvn, transforms, speaker, name, str(data.path))

    def _input(
        self,
        raw: Floats,
        cmvn: Floats,
        transforms: Mapping[str, Floats] | None,
        speaker: str,
        utterance: str,
        origin: str,
    ) -> Floats:
        try:
            features = self.pipeline(raw, cmvn)
            if transforms is not None:
                matrix = transforms[speaker if speaker in transforms else utterance]
                features = apply_transform(features, matrix)
            if features.shape[1] != self.dim:
                raise ValueError(f"the model takes {self.dim} dimensions, not {features.shape[1]}")
        except ValueError as error:
            raise PyvotError(
                f"{self.path / 'final.mdl'}: does not match the {raw.shape[1]}-dimensional "
                f"features of {origin}: {error}. Check the features, and the final.mat and "
                "splice_opts beside the model."
            ) from None
        except KeyError:
            raise PyvotError(
                f"{origin}: there is no fMLLR transform for speaker {speaker}. "
                "Give the --transform-dir that was made for this data."
            ) from None
        return features

    def search_of(self, graph: Path) -> Search:
        return Search(GraphDir(graph).graph_for(self), self.transitions.pdf)

    def first_pass(self, utterance: Utterance, search: Search) -> list[Segment] | None:
        """A narrow decode with no adaptation, for landmarks."""
        loglikes = self.unadapted.mixtures.loglikes(self.input_for(utterance))
        for beam in FIRST_PASS_BEAMS:
            limits = (self.usual_lm_weight, beam, SearchConfig.max_active)
            if (ids := search.best_alignment(loglikes, *limits)) is not None:
                return self.transitions.phone_times(ids, self.phones, self.lattice_grid(utterance))
        return None

    def adapt(self, features: Mapping[str, Floats], search: Search, config: FmllrConfig) -> Floats:
        """One speaker's fMLLR transform with no transcripts, as by Kaldi's `decode_fmllr.sh`."""

        def decode(_: str, mixtures: Mixtures, frames: Floats) -> Ints | None:
            limits = (config.lmwt, config.beam, SearchConfig.max_active)
            return search.best_alignment(mixtures.loglikes(frames), *limits)

        systems = (self.gmm, self.unadapted.mixtures)
        return adapt_to_speaker(*systems, features, decode, self.silence, config)

    def _transform_for(self, speaker: Speaker) -> Floats:
        features = {f"{n}": self.input_for(u) for n, u in enumerate(speaker.utterances())}
        config = conf.load_if_present(FmllrConfig(), (self.conf_dir or self.path) / "fmllr.conf")
        pull = max(config.prior_frames, FRAMES_TO_ADAPT - sum(map(len, features.values())))
        return self.adapt(features, self._own_search, replace(config, prior_frames=pull))

    @cached_property
    def _own_search(self) -> Search:
        return self.search_of(self.path / "graph")

    def _existing(self, *names: str) -> list[Path]:
        return [self.path / name for name in names if (self.path / name).exists()]


def output_dim(pipeline: FeaturePipeline, dim: int) -> int | None:
    """None if its transform is for features of another size."""
    try:
        return pipeline(np.zeros((1, dim), np.float32)).shape[1]
    except ValueError:
        return None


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
    found = numbered_files(folder, "trans.JOB") or numbered_files(folder, "raw_trans.JOB")
    return found or [require_file(folder / "trans.1", fix)]


def read_transforms(folder: Path) -> dict[str, Floats]:
    return {key: matrix for path in transform_files(folder) for key, matrix in read_matrices(path)}
