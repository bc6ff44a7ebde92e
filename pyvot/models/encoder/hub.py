"""Finding a pretrained model's files, and loading them with `transformers`."""

import hashlib
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pyvot.core.errors import PyvotError
from pyvot.core.logs import NOTICE
from pyvot.core.time import SAMPLE_RATE

log = logging.getLogger(__name__)

LIBRARIES = ("torch", "transformers")
_WEIGHTS = (("model.safetensors", "model-*.safetensors"), ("pytorch_model.bin",))
"""In order of preference. Many models are published in both forms."""
_UNUSED = ("masked_spec_embed", "decoder.")
"""Weights that serve only in pretraining, and Whisper's text side."""


def parse_model(text: str) -> str:
    """A hub name stays as it is, and a folder is made absolute, since steps run elsewhere."""
    if not text:
        raise ValueError("Give a name on Hugging Face, or a folder.")
    path = os.path.expanduser(text)
    return os.path.abspath(path) if os.path.isdir(path) or text.startswith((".", "~")) else text


def require_libraries(name: str) -> None:
    if missing := [library for library in LIBRARIES if not find_spec(library)]:
        raise PyvotError(
            f"{name}: a pretrained model needs {' and '.join(missing)}. Run 'pip install "
            f"{' '.join(missing)}', or install pyvot with its 'pretrained' extra."
        )


def model_folder(name: str) -> Path:
    """The folder itself, or the hub's copy, which is downloaded only if it is not yet here."""
    require_libraries(name)
    if os.path.isabs(name):
        if not _is_whole(Path(name)):
            raise PyvotError(
                f"{name}: is not a model's folder. It needs config.json and model.safetensors, "
                "as save_pretrained writes them."
            )
        return Path(name)
    from huggingface_hub import snapshot_download, try_to_load_from_cache

    try:
        known = try_to_load_from_cache(name, "config.json")
        if isinstance(known, str) and _is_whole(Path(known).parent):
            return Path(known).parent
        log.log(NOTICE, "Downloading %s from Hugging Face. This is done only once.", name)
        for weights in _WEIGHTS:
            folder = Path(snapshot_download(name, allow_patterns=["*.json", *weights]))
            if _is_whole(folder):
                return folder
        reason = "it has no weights for PyTorch"
    except Exception as error:  # The client and its HTTP library raise many unrelated kinds.
        reason = _first_line(error)
    raise PyvotError(
        f"{name}: is no folder here, and could not be downloaded ({reason}). Check the name. "
        f"Without a connection, run 'hf download {name} --local-dir FOLDER' on another machine, "
        "copy the folder here, and give its path as --model."
    )


def _is_whole(folder: Path) -> bool:
    has_weights = any(any(folder.glob(name)) for names in _WEIGHTS for name in names)
    return has_weights and (folder / "config.json").is_file()


def _first_line(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:160].rstrip(".")


@contextmanager
def loading(name: str) -> Iterator[Any]:
    """`transformers`, kept quiet. Whatever fails inside is put down to the model's files."""
    import transformers

    settings = transformers.logging
    verbosity, had_bars = settings.get_verbosity(), settings.is_progress_bar_enabled()
    settings.set_verbosity_error()
    settings.disable_progress_bar()
    try:
        yield transformers
    except PyvotError:
        raise
    except Exception as error:
        raise PyvotError(
            f"{name}: could not be loaded ({_first_line(error)}). Download or save it again, "
            "with its preprocessor_config.json."
        ) from None
    finally:
        settings.set_verbosity(verbosity)
        if had_bars:
            settings.enable_progress_bar()


def load_weights(kind: Any, name: str, folder: Path, config: Any) -> Any:
    """`transformers` would fill in missing weights at random, and only warn."""
    import torch

    model, report = kind.from_pretrained(
        folder, config=config, dtype=torch.float32, output_loading_info=True
    )
    if missing := sorted(k for k in report["missing_keys"] if not any(u in k for u in _UNUSED)):
        raise PyvotError(
            f"{name}: has no weights for {missing[0]}. Give a model that was trained with them: "
            "for --models ctc, one that was fine-tuned with CTC."
        )
    return model.eval().requires_grad_(False)


def check_rate(extractor: Any, name: str) -> None:
    if extractor.sampling_rate != SAMPLE_RATE:
        raise PyvotError(f"{name}: is not for speech at 16 kHz. Choose a model that is.")


def fingerprint(*modules: Any) -> str:
    """A digest of their weights, by which a changed model is told."""
    digest = hashlib.sha256()
    for module in modules:
        for name, weights in module.named_parameters():
            if not name.endswith(_UNUSED[0]):
                digest.update(weights.contiguous().numpy())
    return digest.hexdigest()


def checked_device(device: str) -> str:
    import torch

    if device == "cuda" and not torch.cuda.is_available():
        raise PyvotError("--device=cuda was asked for, but PyTorch sees no GPU. Use --device=cpu.")
    return device


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Jobs are what run in parallel. More threads would change the rounding, and hang a fork."""
    # oneDNN would keep kernels for a thousand shapes, at over half a megabyte each.
    for name in ("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY"):
        os.environ.setdefault(name, "192")
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.no_grad():
            yield
    finally:
        torch.set_num_threads(threads)
