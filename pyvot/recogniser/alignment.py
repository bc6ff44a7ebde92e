"""Forced alignment: recognition when the words are known."""

from collections.abc import Collection, Mapping

from pyvot.core.arrays import Floats, Ints
from pyvot.features.pipeline import apply_transform
from pyvot.io.kaldi.fst import Fst
from pyvot.models.gmm.adaptation import adapt_to_speaker
from pyvot.models.gmm.alignment import Path, align
from pyvot.models.gmm.mixtures import GmmHmm, Mixtures
from pyvot.models.gmm.settings import FmllrConfig


def align_speaker(
    model: GmmHmm,
    unadapted: Mixtures | None,
    graphs: Mapping[str, Fst],
    features: Mapping[str, Floats],
    silence: Collection[int],
    config: FmllrConfig,
    beam: float,
) -> dict[str, tuple[Path, Floats]]:
    """The path and the adapted features of each utterance that can be aligned.

    A model with no `unadapted` mixtures takes its features as they are.
    """

    def first_pass(name: str, mixtures: Mixtures, frames: Floats) -> Ints | None:
        path = align(GmmHmm(model.transitions, mixtures), graphs[name], frames, beam)
        return path.alignment if path else None

    if unadapted:
        transform = adapt_to_speaker(model, unadapted, features, first_pass, silence, config)
        features = {name: apply_transform(x, transform) for name, x in features.items()}
    paths = {name: align(model, graphs[name], x, beam) for name, x in features.items()}
    return {name: (path, features[name]) for name, path in paths.items() if path}
