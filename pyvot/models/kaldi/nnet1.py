"""Reading an nnet1 model: a feature transform, a network, and the pdfs' counts in training."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.binary import Reader, open_reader
from pyvot.models.kaldi import layers
from pyvot.models.kaldi.layers import Affine, Layer, Splice, each_unit
from pyvot.models.kaldi.network import Network, unsupported_component

RAREST_PDF = 1e-10
"""Kaldi never lets the search use a pdf with a smaller share of the training frames."""
_NEVER = float(np.finfo(np.float32).max) ** 0.5
"""The log prior by which it does so."""
_TRAINING_SETTINGS = (
    "<LearnRateCoef>", "<BiasLearnRateCoef>", "<MaxNorm>", "<ClipGradient>", "<DropoutRate>",
    "<DropoutRetention>", "<AlphaLearnRateCoef>", "<BetaLearnRateCoef>",
)  # fmt: skip


def _linear(reader: Reader, _: int) -> Layer:
    weights = reader.single_matrix()
    return Affine(weights, np.zeros(len(weights), np.float32))


def _with_vectors(function: Callable[..., Floats], count: int) -> Callable[[Reader, int], Layer]:
    def read(reader: Reader, dim: int) -> Layer:
        vectors = [reader.singles() for _ in range(count)]
        if any(len(vector) != dim for vector in vectors):
            raise ValueError(f"a layer of {dim} units has a vector of another length")
        return each_unit(dim, function, *vectors)

    return read


_COMPONENTS: dict[str, Callable[[Reader, int], Layer]] = {
    "<affinetransform>": lambda reader, _: Affine(reader.single_matrix(), reader.singles()),
    "<lineartransform>": _linear,
    "<splice>": lambda reader, dim: Splice(dim, reader.integers()),
    "<copy>": lambda reader, dim: layers.columns(dim, reader.integers() - 1),
    "<addshift>": _with_vectors(layers.shifted, 1),
    "<rescale>": _with_vectors(layers.scaled, 1),
    "<parametricrelu>": _with_vectors(layers.leaky, 2),
    "<sigmoid>": _with_vectors(layers.sigmoid, 0),
    "<tanh>": _with_vectors(layers.tanh, 0),
    "<softmax>": _with_vectors(layers.softmax, 0),
    "<dropout>": _with_vectors(layers.unchanged, 0),
    "<lengthnormcomponent>": lambda _, dim: each_unit(dim, layers.normalised, 1.0),
}
"""Kaldi takes their names in any case."""


def read_nnet1(parts: Sequence[Path], counts: Path) -> Network:
    """A network that scores as `steps/nnet/decode.sh` does: without its last softmax.

    Args:
        parts: `final.feature_transform`, if there is one, and `final.nnet`.
        counts: `ali_train_pdf.counts`, from which the priors come.
    """
    found = [component for path in parts for component in _read_components(path)]
    if found and found[-1][0] == "<softmax>":
        found.pop()
    log_priors = _log_priors(counts)
    try:
        last = each_unit(len(log_priors), layers.shifted, -log_priors)
        return Network([*(layer for _, layer in found), last], pads_input=False)
    except ValueError as error:
        raise PyvotError(
            f"{parts[-1]}: does not fit {' and '.join(p.name for p in (*parts[:-1], counts))}: "
            f"{error}. Use the files that were trained together."
        ) from None


def _read_components(path: Path) -> Iterator[tuple[str, Layer]]:
    with open_reader(path) as reader:
        reader.detect_mode()
        reader.expect("<Nnet>")
        for token in iter(reader.token, "</Nnet>"):
            if token == "<!EndOfComponent>":
                continue
            if (kind := token.lower()) not in _COMPONENTS:
                if kind[0] + kind[-1] == "<>":
                    raise unsupported_component(path, token)
                raise reader.error(f"is corrupt: expected a component, found {token[:40]!r}")
            outputs, inputs = reader.integer(), reader.integer()
            while any(map(reader.accept, _TRAINING_SETTINGS)):
                reader.real()
            try:
                layer = _COMPONENTS[kind](reader, inputs)
                if (layer.inputs, layer.outputs) != (inputs, outputs):
                    raise ValueError(f"a {token} is not of the size that it claims")
            except ValueError as error:
                raise reader.error(f"is corrupt: {error}") from None
            yield kind, layer


def _log_priors(path: Path) -> Floats:
    with open_reader(path) as reader:
        reader.detect_mode()
        counts = reader.singles().astype(np.float64)
        if not counts.sum() > 0 or counts.min() < 0:
            raise reader.error("does not hold a count of frames for each pdf")
    shares = counts / counts.sum()
    return np.where(shares < RAREST_PDF, _NEVER, np.log(shares + 1e-20)).astype(np.float32)
