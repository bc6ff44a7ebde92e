"""The one place that asks for PyTorch, which only training needs."""

from types import ModuleType

from pyvot.errors import PyvotError


def import_torch(purpose: str) -> ModuleType:
    try:
        import torch
    except ImportError:
        raise PyvotError(
            f"{purpose} needs PyTorch. Install it with 'pip install torch', or install pyvot "
            "with its 'dnn' extra."
        ) from None
    return torch
