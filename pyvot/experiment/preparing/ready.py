"""A strategy whose files are made, and loading it into an idea that the recogniser can run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path

from pyvot.experiment.preparing.phone_times import read_arpabet
from pyvot.experiment.stamps import digest
from pyvot.models.dnn.strided import StridedNetwork
from pyvot.phonetics.alphabets import read_phone_classes
from pyvot.phonetics.consonants.model import ConsonantModel
from pyvot.phonetics.cues.network import CueNetwork
from pyvot.phonetics.landmarks.detector import LandmarkDetector
from pyvot.phonetics.landmarks.rules import Landmark, landmarks_by_utterance
from pyvot.phonetics.vot.histograms import VotHistograms
from pyvot.recogniser.idea import Idea
from pyvot.recogniser.landmarks import LandmarkFinder
from pyvot.strategies.consonants import ConsonantRescorer
from pyvot.strategies.control import ShuffledFrames, ShuffledScores
from pyvot.strategies.cues import CueRescorer
from pyvot.strategies.drop_and_weight import DropAndWeight
from pyvot.strategies.interfaces import FrameStrategy, LatticeRescorer
from pyvot.strategies.plugins import Plugin, load_plugin
from pyvot.strategies.strategy import Strategy
from pyvot.strategies.vot import VotRescorer


@dataclass(frozen=True)
class Cues:
    """A strategy, and the paths of what it needs, so that it can be sent to a job."""

    strategy: Strategy
    phone_times: Path | None = None
    seconds_per_frame: float = 0.0
    detector: Path | None = None
    rescorer_models: Mapping[str, Path] = field(default_factory=dict)
    network: Path | None = None
    tuning: Path | None = None
    """Where the strategy's landmark weight is from, if it was tuned."""
    why_no_times: str = ""

    @property
    def files(self) -> list[Path | None]:
        models = (
            self.phone_times,
            self.detector,
            self.network,
            self.tuning,
            *self.rescorer_models.values(),
        )
        return [*models, *self.strategy.plugin_files]

    def under(self, work: Path) -> "Cues":
        """The same, for use from outside the work folder."""
        paths = (self.phone_times, self.detector, self.network, self.tuning)
        ctm, detector, network, tuning = (path and work / path for path in paths)
        models = {name: work / path for name, path in self.rescorer_models.items()}
        moved = {"phone_times": ctm, "detector": detector, "network": network, "tuning": tuning}
        return replace(self, rescorer_models=models, **moved)  # type: ignore[arg-type]

    def load(self, in_memory: Mapping[str, Plugin] | None = None) -> Idea:
        """`in_memory` has the plugins that the strategy names and that are in no file."""
        strategy, ctm = self.strategy, self.phone_times

        def plugin(spec: str) -> Plugin:
            return (in_memory or {}).get(spec) or load_plugin(spec)

        def rescorer(name: str) -> LatticeRescorer:
            if name == "vot":
                return VotRescorer(VotHistograms.load(self.rescorer_models[name]))
            if name == "consonant":
                return ConsonantRescorer(ConsonantModel.load(self.rescorer_models[name]))
            if name == "cues":
                return CueRescorer(CueNetwork.load(self.rescorer_models[name]))
            return plugin(strategy.lattice_rescorer).as_rescorer

        classes = strategy.classes_file
        versions = (digest(path) for path in (ctm, classes) if path)
        # The CTM of measured releases is in ARPAbet already.
        of_ctm = None if ctm and ctm.stem.endswith("_releases") else classes
        landmarks = LandmarkFinder(
            strategy.landmarks,
            strategy.landmark_width,
            partial(_landmarks_in, ctm.absolute(), of_ctm, *versions) if ctm else None,
            LandmarkDetector.load(self.detector) if self.detector else None,
            self.seconds_per_frame,
            self.why_no_times,
        )
        own = strategy.frame_strategy
        frames: FrameStrategy = plugin(own).as_frame_strategy if own else DropAndWeight(strategy)
        rescorers = {name: rescorer(name) for name in strategy.rescorer_weights}
        if strategy.shuffle:
            frames = ShuffledFrames(frames, strategy) if own else frames
            rescorers = {n: ShuffledScores(one, strategy.seed) for n, one in rescorers.items()}
        network = StridedNetwork.load(self.network) if self.network else None
        return Idea(strategy, frames, landmarks, rescorers, network, read_phone_classes(classes))


@lru_cache(maxsize=8)
def _landmarks_in(ctm: Path, classes: Path | None, *_versions: str) -> dict[str, list[Landmark]]:
    """Read once for all the strategies of a study, and only if one asks."""
    return landmarks_by_utterance(read_arpabet(ctm, classes))
