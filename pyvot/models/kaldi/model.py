"""The folder of a network that Kaldi trained, with the features that its decode.sh would make."""

import logging
import re
from abc import abstractmethod
from functools import cached_property
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text, require_file
from pyvot.core.time import FRAME_SHIFT, Segment
from pyvot.features.pipeline import FeatureOptions, FeaturePipeline, apply_transform, cmvn_stats
from pyvot.io.kaldi.archives import load_matrix
from pyvot.io.kaldi.options import read_options
from pyvot.io.kaldi.tables import read_number
from pyvot.models.gmm.model import FIRST_PASS_BEAMS, GmmModel, output_dim
from pyvot.models.interface import ModelDir
from pyvot.models.kaldi import neighbours
from pyvot.models.kaldi.inputs import OnlineCmvnOptions, online_cmvn
from pyvot.models.kaldi.network import Network
from pyvot.models.kaldi.nnet1 import read_nnet1
from pyvot.models.kaldi.nnet2 import read_nnet2
from pyvot.models.kaldi.nnet3 import CHUNK_OPTIONS, Nnet3Compute, read_header
from pyvot.models.scores import WIDEST_GAP
from pyvot.models.utterance import Speaker, Utterance
from pyvot.search.decoder import Search
from pyvot.search.formats.hmm_dir import read_once
from pyvot.search.settings import SearchConfig

log = logging.getLogger(__name__)


class KaldiNetwork(ModelDir):
    """What the three kinds share. Nothing but the HMMs is read until frames are scored."""

    FILES: tuple[str, ...]
    """Those that decide what it computes, if they are there."""
    _heard: tuple[Speaker | None, dict[str, Floats]] = (None, {})
    """The last speaker, and the statistics of what they said before each utterance."""

    @property
    def files(self) -> list[Path]:
        return self._existing("final.mdl", "frame_subsampling_factor", *self.FILES)

    @property
    def takes_ivectors(self) -> bool:
        return False

    @property
    def takes_transforms(self) -> bool:
        """Whether it must be given fMLLR transforms."""
        return False

    @abstractmethod
    def takes_features_of(self, dim: int) -> bool:
        """Whether stored features of this many dimensions fit it."""

    def best_alignment(self, features: Floats, search: Search, *beams: float) -> Ints | None:
        """At the first of these beams that lets a path through."""
        loglikes = self.score(features, np.arange(len(features)))
        limits = ((self.usual_lm_weight, beam, SearchConfig.max_active) for beam in beams)
        tries = (search.best_alignment(loglikes, *own) for own in limits)
        return next((ids for ids in tries if ids is not None), None)

    def first_pass(self, utterance: Utterance, search: Search) -> list[Segment] | None:
        """A narrow decode, for landmarks."""
        if (ids := self.best_alignment(self.prepare(utterance), search, *FIRST_PASS_BEAMS)) is None:
            return None
        return self.transitions.phone_times(ids, self.phones, self.lattice_grid(utterance))

    def _existing(self, *names: str) -> list[Path]:
        return [self.path / name for name in names if (self.path / name).exists()]

    def _options(self, *names: str) -> list[conf.Entry]:
        return [entry for path in self._existing(*names) for entry in read_options(path)]

    def _stored(self, utterance: Utterance) -> Floats:
        raw = np.asarray(utterance.read_mfccs(), np.float32)
        if not self.takes_features_of(raw.shape[1]):
            raise PyvotError(
                f"{self.path}: was not trained on {raw.shape[1]}-dimensional features, which "
                f"{utterance.origin} has. Give a data dir with the features that Kaldi decodes "
                "this model with."
            )
        return raw

    def _ivectors(self, utterance: Utterance, frames: int, dim: int) -> Floats:
        if not utterance.read_ivectors:
            raise PyvotError(
                f"{self.path}: takes i-vectors, and {utterance.origin} has none. Extract them "
                "with Kaldi for a data dir, and name their folder with --online-ivector-dir."
            )
        if (rows := utterance.read_ivectors(frames)).shape[1] != dim:
            raise PyvotError(
                f"{self.path}: takes i-vectors of {dim} dimensions, and those of {utterance.name} "
                f"have {rows.shape[1]}. Name the right ones with --online-ivector-dir."
            )
        return rows

    def _transformed(self, features: Floats, utterance: Utterance) -> Floats:
        """By the speaker's fMLLR transform, if any were given."""
        speaker = utterance.speaker
        if (known := speaker.transforms.get(self.path.resolve())) is None:
            return features
        try:
            key = speaker.name if speaker.name in known else utterance.name
            return apply_transform(features, known[key])
        except (KeyError, ValueError):
            raise PyvotError(
                f"{utterance.origin}: there is no fMLLR transform for speaker {speaker.name} that "
                f"fits {self.path}. Give the --transform-dir that was made for this data."
            ) from None

    def _normalised_online(
        self, raw: Floats, utterance: Utterance, names: tuple[str, str]
    ) -> Floats:
        """`names` are those of the files of options and of training's statistics."""
        options = conf.apply_entries(OnlineCmvnOptions(), self._options(names[0]))
        overall = load_matrix(self.path / names[1])
        if overall.shape != (2, raw.shape[1] + 1):
            raise PyvotError(f"{self.path / names[1]}: does not fit the features. Copy it again.")
        if self._heard[0] is not utterance.speaker:
            total, before = np.zeros(overall.shape), dict[str, Floats]()
            for one in utterance.speaker.utterances():
                before.setdefault(one.name, total)
                total = total + cmvn_stats(one.read_mfccs())
            self._heard = (utterance.speaker, before)
        return online_cmvn(raw, self._heard[1].get(utterance.name, 0 * overall), overall, options)


class _ScoredHere(KaldiNetwork):
    @property
    @abstractmethod
    def network(self) -> Network: ...

    def score(self, features: Floats, frames: Ints) -> Floats:
        if np.shape(features)[1:] != (self.network.inputs,):
            raise PyvotError(
                f"{self.path}: takes features of {self.network.inputs} dimensions, and was given "
                f"shape {np.shape(features)}. Give it what its own prepare() makes."
            )
        return self.network.loglikes(np.asarray(features), np.asarray(frames, np.int64))

    def warm_up(self) -> None:
        self.score(np.zeros((1, self.network.inputs), np.float32), np.arange(1))


class Nnet1Model(_ScoredHere):
    """As `steps/nnet/decode.sh`. Any fMLLR is in the stored features already."""

    _ONLINE = ("online_cmvn_opts", "global_cmvn_stats.mat")
    _COUNTS = ("prior_counts", "ali_train_pdf.counts")
    FILES = (
        "final.nnet", "final.feature_transform", "cmvn_opts", "delta_opts", "ivector_dim",
        *_COUNTS, *_ONLINE,
    )  # fmt: skip

    @cached_property
    def network(self) -> Network:
        if self._existing("ivector_dim"):
            raise PyvotError(
                f"{self.path}: is an nnet1 network that takes i-vectors, which pyvot does not "
                "append. Pipe nnet-forward through steps_ext/apply_strategy.sh (see docs/kaldi.md)."
            )
        counts = [*self._existing(*self._COUNTS), self.path / self._COUNTS[-1]][0]
        network = read_nnet1(self._existing("final.feature_transform", "final.nnet"), counts)
        if network.outputs != self.num_outputs:
            raise PyvotError(
                f"{self.path / 'final.nnet'}: has {network.outputs} outputs, and the final.mdl "
                f"beside it {self.num_outputs} pdfs. Use the pair that was trained together."
            )
        return network

    @cached_property
    def _pipeline(self) -> FeaturePipeline:
        """Unlike the other scripts, this one skips a program whose options are empty."""
        cmvn, deltas = self._options("cmvn_opts"), self._options("delta_opts")
        plain = FeatureOptions(norm_means=bool(cmvn), delta_order=2 * bool(deltas))
        return FeaturePipeline(conf.apply_entries(plain, cmvn + deltas))

    def takes_features_of(self, dim: int) -> bool:
        return dim * (1 + self._pipeline.options.delta_order) == self.network.inputs

    def prepare(self, utterance: Utterance) -> Floats:
        raw = self._stored(utterance)
        if any(read_text(path).strip() for path in self._existing(self._ONLINE[0])):
            raw = self._normalised_online(raw, utterance, self._ONLINE)
        stats = utterance.speaker.cmvn() if self._pipeline.options.norm_means else None
        return self._transformed(self._pipeline(raw, stats), utterance)

    def score(self, features: Floats, frames: Ints) -> Floats:
        """A pdf that training never saw is ruled out, without Kaldi's cost of 1e19."""
        scores = super().score(features, frames)
        return np.maximum(scores, -2 * WIDEST_GAP, out=scores)


class Nnet2Model(_ScoredHere):
    """As `steps/nnet2/decode.sh`."""

    FILES = ("final.mat", "cmvn_opts", "splice_opts", "delta_order", "ivector_dim")

    @cached_property
    def network(self) -> Network:
        return read_once(read_nnet2, self.path / "final.mdl")

    @cached_property
    def gmm_path(self) -> Path:
        return neighbours.adapted_gmm(self.path) or self.path

    @property
    def files(self) -> list[Path]:
        return [*super().files, *(self._source.files if self._source else ())]

    @property
    def takes_ivectors(self) -> bool:
        return self._ivector_dim > 0

    @property
    def takes_transforms(self) -> bool:
        return bool(self._source or neighbours.logged(self.path, "transform-feats --utt2spk"))

    def takes_features_of(self, dim: int) -> bool:
        return output_dim(self._pipeline, dim) == self.network.inputs - self._ivector_dim

    def prepare(self, utterance: Utterance) -> Floats:
        raw = self._stored(utterance)
        if self._source:
            features = self._source.prepare(utterance)
        else:
            stats = utterance.speaker.cmvn() if self._pipeline.options.norm_means else None
            features = self._transformed(self._pipeline(raw, stats), utterance)
        if not self.takes_ivectors:
            return features
        return np.hstack([features, self._ivectors(utterance, len(features), self._ivector_dim)])

    @cached_property
    def _source(self) -> GmmModel | None:
        return GmmModel(self.gmm_path, self.conf_dir) if self.gmm_path != self.path else None

    @cached_property
    def _ivector_dim(self) -> int:
        return sum(read_number(path, least=0) for path in self._existing("ivector_dim"))

    @cached_property
    def _pipeline(self) -> FeaturePipeline:
        require_file(self.path / "cmvn_opts", "Copy it from the folder that it was trained in.")
        order = sum(read_number(path, least=0) for path in self._existing("delta_order"))
        given = self._options("cmvn_opts", "splice_opts")
        options = conf.apply_entries(FeatureOptions(delta_order=order), given)
        return FeaturePipeline(options, *map(load_matrix, self._existing("final.mat")))


class Nnet3Model(KaldiNetwork):
    """As `steps/nnet3/decode.sh`.

    `nnet3-compute` scores whole utterances. So `prepare` gives the log-likelihoods of every frame,
    and a frame that is dropped saves no scoring time.
    """

    OPTIONS_FILE = "nnet3_opts"
    """A user's own, for the options of `CHUNK_OPTIONS`."""
    _ONLINE = ("cmvn_opts", "global_cmvn.stats")
    FILES = ("online_cmvn", OPTIONS_FILE, *_ONLINE)
    _program: Nnet3Compute | None = None

    @cached_property
    def usual_lm_weight(self) -> float:  # type: ignore[override]
        return 1.0 if self.transitions.topology.is_chain else ModelDir.usual_lm_weight

    @property
    def takes_ivectors(self) -> bool:
        return "ivector" in self._dims

    def takes_features_of(self, dim: int) -> bool:
        return dim == self._dims.get("input")

    @cached_property
    def chunk_options(self) -> list[str]:
        """From `OPTIONS_FILE`, or else as Kaldi's own decodes with this model had them."""
        if not self._existing(self.OPTIONS_FILE):
            each = (neighbours.logged(self.path, rf"--{key}=-?\d+") for key in CHUNK_OPTIONS)
            return [found[0] for found in each if found]
        for entry in (entries := self._options(self.OPTIONS_FILE)):
            if entry.key not in CHUNK_OPTIONS or not re.fullmatch(r"-?\d+", entry.value):
                raise entry.error(f"takes only whole numbers for --{', --'.join(CHUNK_OPTIONS)}.")
        return [f"--{entry.key}={entry.value}" for entry in entries]

    def prepare(self, utterance: Utterance) -> Floats:
        features = self._stored(utterance)
        if self._existing("online_cmvn"):
            features = self._normalised_online(features, utterance, self._ONLINE)
        elif self._pipeline.options.norm_means:
            features = self._pipeline.normalised(features, utterance.speaker.cmvn())
        features, ivectors = self._transformed(features, utterance), None
        if self.takes_ivectors:
            ivectors = self._ivectors(utterance, len(features), self._dims["ivector"])
        return self._running().loglikes(features, ivectors)

    def score(self, features: Floats, frames: Ints) -> Floats:
        return features[np.asarray(frames, np.int64)]

    def _running(self) -> Nnet3Compute:
        if not (self._program and self._program.is_usable):
            if "IfDefined(" in self._header and not self.chunk_options:
                log.warning(
                    "%s: is recurrent, and no log tells how much context Kaldi decoded it with. "
                    "Write the options, such as --extra-left-context=40, in %s.",
                    *(self.path, self.path / self.OPTIONS_FILE),
                )
            factor = f"--frame-subsampling-factor={round(self.lattice_shift / FRAME_SHIFT)}"
            options = [factor, *self.chunk_options]
            self._program = Nnet3Compute(self.path / "final.mdl", options, self.takes_ivectors)
        return self._program

    @cached_property
    def _header(self) -> str:
        return read_header(self.path / "final.mdl")

    @cached_property
    def _dims(self) -> dict[str, int]:
        nodes = re.findall(r"^input-node name=(\S+) dim=(\d+)", self._header, re.MULTILINE)
        return {name: int(dim) for name, dim in nodes}

    @cached_property
    def _pipeline(self) -> FeaturePipeline:
        plain = FeatureOptions(norm_means=bool(self._existing("cmvn_opts")))
        return FeaturePipeline(conf.apply_entries(plain, self._options("cmvn_opts")))
