"""The one place that asks for PyTorch, which only training needs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyvot.core.errors import PyvotError


def require_torch(purpose: str) -> None:
    # Threads that spin while waiting make training many times slower on a busy machine.
    os.environ.setdefault("GOMP_SPINCOUNT", "3000")
    try:
        import torch  # noqa: F401
    except ImportError:
        raise PyvotError(
            f"{purpose} needs PyTorch. Install it with 'pip install torch', or install pyvot "
            "with its 'dnn' extra."
        ) from None


@contextmanager
def training_on(threads: int, seed: int) -> Iterator[None]:
    import torch

    torch.manual_seed(seed)
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def reduced_precision() -> Any:
    """A context for bfloat16 products on a CPU that has them, where they are over twice as fast."""
    import torch

    is_native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return torch.autocast("cpu", torch.bfloat16, enabled=is_native)
