"""The recogniser: features → frame strategy → search → lattice → rescorers → timed phones."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pyvot.core.arrays import Floats, Ints
from pyvot.core.errors import PyvotError
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.io.kaldi.fst import Fst
from pyvot.io.kaldi.tables import ids_of
from pyvot.models.gmm.adaptation import adapt_to_speaker
from pyvot.models.gmm.mixtures import Mixtures
from pyvot.models.gmm.settings import FmllrConfig
from pyvot.models.model_dir import ModelDir
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import base_phone
from pyvot.recogniser.idea import Effort, Idea
from pyvot.recogniser.sharing import frames_for
from pyvot.recogniser.utterance import Utterance
from pyvot.search.best_paths import Weights, with_scores
from pyvot.search.decoder import Search
from pyvot.search.determinise import determinise
from pyvot.search.lattice import Lattice
from pyvot.search.phone_alignment import align_phones
from pyvot.search.phone_search import PhoneSearch
from pyvot.search.settings import SearchConfig
from pyvot.strategies.interfaces import PhoneLattice
from pyvot.strategies.vot import insert_rivals

GMM_LM_WEIGHT = 6.0
NETWORK_LM_WEIGHT = 3.0
RETRY_FACTORS = ((1, 1), (3, 3), (100, 3))
"""The beam and the active states widen by these until a path reaches the end of the graph."""
MIN_ACTIVE_FOR_WORDS = 300
"""Kaldi's is 200. Within a long word the beam alone can leave a single path."""
FIRST_PASS_BEAMS = (8.0, 40.0)


class ScoredLattice(NamedTuple):
    lattice: Lattice
    scores: Sequence[Floats] = ()
    """Each rescorer's, for each arc."""
    seconds: float = 0.0

    def weighted(self, weights: Sequence[float]) -> Lattice:
        return with_scores(self.lattice, self.scores, weights)


@dataclass(frozen=True)
class Recogniser:
    model: ModelDir
    words: Mapping[int, str]
    graph: Callable[[], Fst]
    """Called on the first search. Rescoring needs no graph."""
    config: SearchConfig
    usual_weight_scale: float = 1.0
    _searches: dict[int, PhoneSearch] = field(default_factory=dict, compare=False)

    @property
    def lm_weight(self) -> float:
        usual = NETWORK_LM_WEIGHT if self.model.is_network else GMM_LM_WEIGHT
        return self.config.lmwt or usual * self.usual_weight_scale

    @cached_property
    def has_words(self) -> bool:
        """Whether the graph gives words, and not phones."""
        phones = {base_phone(phone) for phone in self.model.phones.values()}
        spoken = [word for word in self.words.values() if not word.startswith(("<", "#"))]
        return sum(base_phone(word) not in phones for word in spoken) > len(spoken) / 2

    def decode(
        self, utterance: Utterance, ideas: Sequence[Idea], score_once: bool = False
    ) -> Iterator[tuple[Lattice | None, Effort]]:
        """Each idea's lattice, or None if no path reaches the end.

        One of phones has a phone to each arc, and one of words is determinised.
        With `score_once` every frame is scored, once for all the ideas: the quickest way for many.
        """
        config, transitions = self.config, self.model.transitions
        scorer: Callable[[Ints], Floats] = partial(self.model.loglikes, utterance.features)
        if score_once:
            scorer = self.model.loglikes(utterance.features).__getitem__
        views = frames_for(ideas, utterance, scorer, share_scores=not score_once)
        for idea, frames in zip(ideas, views, strict=True):
            search = self._search_by(idea.strategy.search_stride)
            loglikes, effort = idea.apply(frames)
            began = time.thread_time()
            if loglikes.shape[1] != transitions.num_pdfs:
                raise PyvotError(
                    f"{idea.strategy.frame_strategy}: returned {loglikes.shape[1]} columns. "
                    f"Return one for each of the model's {transitions.num_pdfs} pdfs."
                )
            # So that a strategy which changes the acoustic scale is pruned no harder for it.
            lm_weight = self.lm_weight * (1.0 if config.lmwt else frames.acoustic_scale(loglikes))
            for wider, more in RETRY_FACTORS:
                beams = (config.beam * wider, config.lattice_beam, config.max_active * more)
                least = min(MIN_ACTIVE_FOR_WORDS, config.max_active) * self.has_words
                if lattice := search.lattice(loglikes, len(frames), lm_weight, *beams, least):
                    break
            if lattice and self.has_words:
                lattice = determinise(lattice, lm_weight, config.lattice_beam)
            yield lattice, effort + Effort(decode_seconds=time.thread_time() - began)

    def rescore(self, utterance: Utterance, lattice: Lattice, idea: Idea) -> ScoredLattice:
        """The idea's scores for any lattice of this model, as yet without their weights."""
        if not idea.rescorers:
            return ScoredLattice(lattice)
        began, arcs = time.thread_time(), self.phone_lattice(utterance, lattice, idea)
        if idea.strategy.vot_rivals:
            arcs = insert_rivals(arcs, ids_of(self.words), idea.strategy.vot_rival_cost)
        scores = [rescorer(arcs) for rescorer in idea.rescorers.values()]
        return ScoredLattice(arcs.lattice, scores, time.thread_time() - began)

    def phone_lattice(
        self, utterance: Utterance, lattice: Lattice, idea: Idea | None = None
    ) -> PhoneLattice:
        transitions, audio = self.model.transitions, partial(utterance.audio, SAMPLE_RATE)
        aligned = align_phones(lattice, transitions, self.lm_weight)
        phones, shift = self.model.phones, self.model.frame_shift
        alphabet = Alphabet(phones.values(), idea.phone_classes if idea else None)
        return PhoneLattice(utterance.name, aligned, transitions, phones, audio, alphabet, shift)

    def recognise(self, utterance: Utterance, idea: Idea, weights: Weights) -> list[Segment] | None:
        ((lattice, _),) = self.decode(utterance, [idea])
        if not lattice:
            return None
        rescored = self.rescore(utterance, lattice, idea).weighted(weights.rescorers)
        path = rescored.best_path(weights.lm_weight, weights.insertion_penalty)
        return self._phone_times(path.alignment) if path else None

    def best_words(self, lattice: Lattice) -> str:
        path = lattice.best_path(self.lm_weight)
        return " ".join(self.words[word] for word in path.words.tolist()) if path else ""

    def first_pass(self, features: Floats) -> list[Segment] | None:
        """A narrow decode of unadapted features with the GMM, for landmarks."""
        loglikes = self.model.unadapted.mixtures.loglikes(features)
        tries = (self._alignment(loglikes, GMM_LM_WEIGHT, beam) for beam in FIRST_PASS_BEAMS)
        return next((self._phone_times(ids) for ids in tries if ids is not None), None)

    def adapt(self, features: Mapping[str, Floats], config: FmllrConfig) -> Floats:
        """One speaker's fMLLR transform with no transcripts, as by Kaldi's `decode_fmllr.sh`."""

        def decode(_: str, mixtures: Mixtures, frames: Floats) -> Ints | None:
            return self._alignment(mixtures.loglikes(frames), config.lmwt, config.beam)

        systems = (self.model.gmm, self.model.unadapted.mixtures)
        return adapt_to_speaker(*systems, features, decode, self.model.silence, config)

    def _alignment(self, loglikes: Floats, lm_weight: float, beam: float) -> Ints | None:
        return self._fast_search.best_alignment(loglikes, lm_weight, beam, SearchConfig.max_active)

    def _phone_times(self, alignment: Ints) -> list[Segment]:
        return self.model.transitions.phone_times(alignment, self.model.phones)

    @cached_property
    def _fast_search(self) -> Search:
        return Search(self.graph(), self.model.transitions.pdf)

    def _search_by(self, stride: int) -> PhoneSearch:
        if stride not in self._searches:
            self._searches[stride] = PhoneSearch(
                self.graph(), self.model.transitions, stride, self.config.decoder
            )
            # Like loading the graph, loading the model and its kernels is no idea's cost.
            self.model.loglikes(np.zeros((1, self.model.dim), np.float32))
        return self._searches[stride]
