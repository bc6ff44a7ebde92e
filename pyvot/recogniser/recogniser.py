"""The recogniser: acoustic model → frame strategy → search → lattice → rescorers → phones."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

from pyvot.core.arrays import Floats
from pyvot.core.cost import cost_clock
from pyvot.core.time import SAMPLE_RATE, Segment
from pyvot.io.kaldi.fst import Fst
from pyvot.models.interface import ModelDir, SearchFunction
from pyvot.models.utterance import Utterance
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import base_phone
from pyvot.phonetics.pieces import BOUNDARY, joined
from pyvot.recogniser.cache import ScoreCache
from pyvot.recogniser.effort import Effort
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.best_paths import Weights, with_scores
from pyvot.search.determinise import determinise
from pyvot.search.lattice import Lattice
from pyvot.search.phone_alignment import align_phones, arc_phones, with_phones
from pyvot.search.phone_search import PhoneSearch
from pyvot.search.runs import divided, search_in_runs
from pyvot.search.settings import SearchConfig
from pyvot.strategies.interfaces import PhoneLattice

RETRY_FACTORS = ((1, 1), (3, 3), (100, 3))
"""The beam and the active states widen by these until a path reaches the end of the graph."""
MIN_ACTIVE_FOR_WORDS = 300
"""Kaldi's is 200. Within a long word the beam alone can leave a single path."""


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
    _searches: dict[int, SearchFunction] = field(default_factory=dict, compare=False)

    @property
    def lm_weight(self) -> float:
        usual = self.model.usual_lm_weight * self.usual_weight_scale
        return (self.config.lmwt or usual) * self.config.post_decode_acwt

    @cached_property
    def has_words(self) -> bool:
        """Whether the graph gives words, and not phones."""
        phones = {base_phone(phone) for phone in self.model.phones.values()}
        spoken = [word for word in self.words.values() if not word.startswith(("<", "#"))]
        return sum(base_phone(word) not in phones for word in spoken) > len(spoken) / 2

    def hear(self, utterance: Utterance, score_all: bool = False) -> ScoreCache:
        """The utterance as the model takes it, for any number of strategies to decode."""
        return ScoreCache(self._warm_model, utterance, score_all)

    def decode(
        self, heard: ScoreCache, strategies: Sequence[PreparedStrategy]
    ) -> Iterator[tuple[Lattice | None, Effort]]:
        """Each strategy's lattice, or None if no path reaches the end.

        One of phones has a phone to each arc, and one of words is determinised.
        """
        preparing = heard.preparing_seconds
        if len(strategies) > 1:
            heard.keep_scores()
        for strategy in strategies:
            config = strategy.strategy.searching(self.config)
            frames = heard.frames(strategy.landmarks)
            loglikes, effort = strategy.apply(frames)
            search, began = self._search_by(frames.stride), cost_clock()
            # So that a strategy which changes the acoustic scale is pruned no harder for it.
            scale = 1.0 if config.lmwt else frames.acoustic_scale(loglikes)
            lm_weight = self.lm_weight * scale
            loglikes, count = self.model.for_search(loglikes, len(frames), frames.stride)
            if frames.runs is not None and frames.stride == 1:
                firsts = divided(frames.runs, len(frames), count // len(frames))
                search = partial(search_in_runs, search, firsts, self.model.transitions.self_loop)
            if config.post_decode_acwt != 1:
                loglikes = loglikes * config.post_decode_acwt
            for wider, more in RETRY_FACTORS:
                beams = (config.beam * wider, config.lattice_beam, config.max_active * more)
                least = min(MIN_ACTIVE_FOR_WORDS, config.max_active) * self.has_words
                if lattice := search(loglikes, count, lm_weight, *beams, least):
                    break
            if lattice and self.has_words:
                lattice = determinise(lattice, lm_weight, config.lattice_beam)
            seconds = preparing + cost_clock() - began
            effort += Effort(scaled_frames=scale * len(frames))
            yield lattice, effort + Effort(scoring_seconds=preparing, decode_seconds=seconds)

    def rescore(
        self, utterance: Utterance, lattice: Lattice, prepared: PreparedStrategy
    ) -> ScoredLattice:
        """The strategy's scores for any lattice of this model, as yet without their weights."""
        if not prepared.rescorers:
            return ScoredLattice(lattice)
        began, arcs = cost_clock(), self.phone_lattice(utterance, lattice, prepared.phone_classes)
        arcs = prepared.strategy.add_arcs(arcs, self.words)
        scores = [rescorer(arcs) for rescorer in prepared.rescorers]
        lattice = with_phones(arcs.lattice, arcs.phone_ids, self.model.transitions)
        return ScoredLattice(lattice, scores, cost_clock() - began)

    def phone_lattice(
        self, utterance: Utterance, lattice: Lattice, classes: Mapping[str, str] | None = None
    ) -> PhoneLattice:
        model, audio = self.model, partial(utterance.audio_at, SAMPLE_RATE)
        aligned = align_phones(lattice, model.transitions, self.lm_weight)
        phones = (arc_phones(aligned, model.transitions), model.phones)
        alphabet, grid = Alphabet(model.phones.values(), classes), model.lattice_grid(utterance)
        return PhoneLattice(utterance.name, aligned, *phones, audio, alphabet, grid)

    def recognise(
        self, heard: ScoreCache, prepared: PreparedStrategy, weights: Weights
    ) -> list[Segment] | None:
        ((lattice, _),), model = self.decode(heard, [prepared]), self.model
        if not lattice:
            return None
        rescored = self.rescore(heard.utterance, lattice, prepared).weighted(weights.rescorers)
        path = rescored.best_path(weights.lm_weight, weights.insertion_penalty)
        grid = model.lattice_grid(heard.utterance)
        return model.transitions.phone_times(path.alignment, model.phones, grid) if path else None

    def best_words(self, lattice: Lattice) -> str:
        path = lattice.best_path(self.lm_weight)
        symbols = [self.words[word] for word in path.words.tolist()] if path else []
        return " ".join(joined(symbols) if self._has_pieces else symbols)

    @cached_property
    def _has_pieces(self) -> bool:
        return BOUNDARY in self.words.values()

    @cached_property
    def _warm_model(self) -> ModelDir:
        self.model.warm_up()
        return self.model

    def _search_by(self, stride: int) -> SearchFunction:
        if stride not in self._searches:
            search = PhoneSearch(self.graph(), self.model.transitions, stride, self.config.decoder)
            self._searches[stride] = self.model.searching(search.lattice, self.words, stride)
        return self._searches[stride]
