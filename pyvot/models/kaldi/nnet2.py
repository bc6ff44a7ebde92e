"""Reading an nnet2 `final.mdl`: a transition model, the components, and the pdfs' priors."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.io.kaldi.binary import Reader, open_reader
from pyvot.models.kaldi import layers
from pyvot.models.kaldi.layers import Affine, Layer, Splice, each_unit, in_groups
from pyvot.models.kaldi.network import Network, unsupported_component
from pyvot.search.formats.transitions import parse_transitions

Fields = dict[str, Any]

_FIELDS: dict[str, Callable[[Reader], Any]] = {
    name: read
    for read, names in (
        (Reader.integer, "Dim InputDim OutputDim ConstComponentDim LeftContext RightContext"),
        (Reader.integer, "Rank RankIn RankOut UpdatePeriod NumBlocks"),
        (Reader.real, "LearningRate Alpha MaxChange MaxChangePerSample NumSamplesHistory"),
        (Reader.real, "Count AvgInputCount P Power Scale"),
        (Reader.flag, "IsGradient"),
        (Reader.integers, "Context Sizes Reorder"),
        (Reader.singles, "BiasParams Bias Scales ValueSum DerivSum AvgInput"),
        (Reader.single_matrix, "LinearParams CuMatrix"),
    )
    for name in names.split()
}


def _affine(f: Fields) -> Layer:
    return Affine(f["LinearParams"], f["BiasParams"])


def _block_affine(f: Fields) -> Layer:
    from scipy.linalg import block_diag

    return Affine(block_diag(*np.split(f["LinearParams"], f["NumBlocks"])), f["BiasParams"])


def _context(f: Fields) -> Any:
    """Old models give only its ends."""
    return f["Context"] if "Context" in f else np.arange(-f["LeftContext"], f["RightContext"] + 1)


_COMPONENTS: dict[str, Callable[[Fields], Layer]] = {
    "AffineComponent": _affine,
    "AffineComponentPreconditioned": _affine,
    "AffineComponentPreconditionedOnline": _affine,
    "FixedAffineComponent": _affine,
    "BlockAffineComponent": _block_affine,
    "BlockAffineComponentPreconditioned": _block_affine,
    "FixedLinearComponent": lambda f: Affine(f["CuMatrix"], 0 * f["CuMatrix"].sum(axis=1)),
    "FixedScaleComponent": lambda f: each_unit(len(f["Scales"]), layers.scaled, f["Scales"]),
    "FixedBiasComponent": lambda f: each_unit(len(f["Bias"]), layers.shifted, f["Bias"]),
    "ScaleComponent": lambda f: each_unit(f["Dim"], layers.scaled, f["Scale"]),
    "SpliceComponent": lambda f: Splice(f["InputDim"], _context(f), f.get("ConstComponentDim", 0)),
    "SpliceMaxComponent": lambda f: Splice(f["Dim"], _context(f), takes_maximum=True),
    "PermuteComponent": lambda f: layers.columns(len(f["Reorder"]), np.argsort(f["Reorder"])),
    "TanhComponent": lambda f: each_unit(f["Dim"], layers.tanh),
    "SigmoidComponent": lambda f: each_unit(f["Dim"], layers.sigmoid),
    "RectifiedLinearComponent": lambda f: each_unit(f["Dim"], layers.rectified),
    "SoftHingeComponent": lambda f: each_unit(f["Dim"], layers.soft_hinge),
    "PowerComponent": lambda f: each_unit(f["InputDim"], layers.power, f["Power"]),
    "PnormComponent": lambda f: in_groups(f["InputDim"], f["OutputDim"], layers.p_norm, f["P"]),
    "MaxoutComponent": lambda f: in_groups(f["InputDim"], f["OutputDim"], layers.largest),
    "NormalizeComponent": lambda f: each_unit(f["Dim"], layers.normalised, f["Dim"] ** 0.5),
    "SoftmaxComponent": lambda f: each_unit(f["Dim"], layers.softmax),
    "SumGroupComponent": lambda f: layers.sum_groups(f["Sizes"]),
}


def read_nnet2(path: Path) -> Network:
    """The network of a binary or text `final.mdl`, scoring as `nnet-latgen-faster` does."""
    with open_reader(path) as reader:
        reader.detect_mode()
        num_pdfs = parse_transitions(reader).num_pdfs
        reader.expect("<Nnet>")
        reader.expect("<NumComponents>")
        count = reader.integer()
        reader.expect("<Components>")
        try:
            found = [_read_component(reader) for _ in range(count)]
            reader.expect("</Components>")
            reader.expect("</Nnet>")
            priors = reader.singles()
            if len(priors) != num_pdfs or not (priors > 0).all():
                raise PyvotError(
                    f"{path}: has no prior for some of its {num_pdfs} pdfs. Use the final.mdl "
                    "that training ends with, or set them with Kaldi's nnet-adjust-priors."
                )
            found.append(each_unit(num_pdfs, layers.floored_log))
            found.append(each_unit(num_pdfs, layers.shifted, -np.log(priors)))
            return Network(found, pads_input=True)
        except KeyError as error:
            raise reader.error(f"is corrupt: a component has no <{error.args[0]}>") from None
        except (ValueError, ZeroDivisionError) as error:
            raise reader.error(f"is corrupt: {error}") from None


def _read_component(reader: Reader) -> Layer:
    opening = reader.token()
    if (kind := opening.strip("<>")) not in _COMPONENTS:
        if kind.isalnum() and "Component" in kind:
            raise unsupported_component(reader.name, opening)
        raise ValueError(f"expected a component, found {opening[:40]!r}")
    fields = {}
    for token in iter(reader.token, f"</{kind}>"):
        if (name := token.strip("<>")) not in _FIELDS:
            raise ValueError(f"found {token[:40]!r} in a {opening}")
        fields[name] = _FIELDS[name](reader)
    return _COMPONENTS[kind](fields)
