"""Our own model files: NumPy's `.npz` with a kind and a version, and never a pickle."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import atomic_write, require_file

FORMAT_VERSION = 1
MAX_MODEL_BYTES = 2**30


def save_arrays(path: Path, kind: str, arrays: Mapping[str, Any]) -> None:
    """The same arrays always give the same bytes."""
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, value in {"kind": kind, "version": FORMAT_VERSION, **arrays}.items():
            buffer = io.BytesIO()
            np.save(buffer, value, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue())


@contextmanager
def stored_arrays(path: Path, kind: str) -> Iterator[dict[str, NDArray[Any]]]:
    """A model's arrays. One found missing or misshapen inside the block is the file's fault."""
    try:
        with zipfile.ZipFile(require_file(path)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_MODEL_BYTES:
                raise ValueError("it unpacks to over 1 GB")
            arrays = {n.removesuffix(".npy"): _array(archive.read(n)) for n in archive.namelist()}
        if str(arrays["kind"]) != kind:
            raise ValueError(f"it is a {arrays['kind']}")
        if int(arrays["version"]) > FORMAT_VERSION:
            raise PyvotError(f"{path}: was written by a newer pyvot. Upgrade to read it.")
        yield arrays
    except (
        *(zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError, OSError),
        *(KeyError, IndexError, TypeError, ValueError),
    ) as error:
        raise PyvotError(
            f"{path}: is truncated, damaged or not a pyvot {kind} ({error}). "
            "Copy or train it again."
        ) from None


def _array(data: bytes) -> NDArray[Any]:
    """As `np.load`, which would allocate whatever size a damaged header asks for."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded")
    flat = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    if dtype.kind == "f" and not np.isfinite(flat).all():
        raise ValueError("it holds values that are not numbers")
    return flat.reshape(shape, order="F" if fortran_order else "C").copy()


def layers_to_arrays(weights: Sequence[Floats], biases: Sequence[Floats]) -> dict[str, Floats]:
    named = {"weights": weights, "biases": biases}
    return {f"{name}{layer}": array for name in named for layer, array in enumerate(named[name])}


def layers_from_arrays(arrays: Mapping[str, Any]) -> tuple[list[Floats], list[Floats]]:
    layers = range(sum(name.startswith("weights") for name in arrays))
    weights, biases = (
        [arrays[f"{n}{i}"].astype(np.float32) for i in layers] for n in ("weights", "biases")
    )
    return weights, biases
