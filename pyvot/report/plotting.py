"""One look for every picture, and the panels that several of them share."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.files import atomic_write
from pyvot.core.time import SAMPLE_RATE, Seconds, Segment

# Okabe and Ito's palette, which stays distinct to colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73"),
    *("#E69F00", "#CC79A7", "#56B4E9"),
)
GREY = "#777777"
DYNAMIC_RANGE_DB = 60
FOR_PAPERS = (".svg", ".pdf")
_UNDATED = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[*COLOURS, GREY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.hashsalt": "pyvot",
    "text.parse_math": False,  # A label with dollar signs is still just a label.
}


class Picture(Figure):
    """A Matplotlib figure that a notebook shows without pyplot, and that saves as papers need."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled():
            super().savefig(*arguments, **options)

    def save(self, path: Path) -> None:
        """In the format of its suffix. The same figure gives the same bytes."""
        if (suffix := path.suffix.lower()) not in _UNDATED:
            raise PyvotError(f"{path}: end the figure's name in .pdf, .svg or .png.")
        with atomic_write(path) as stream:
            self.savefig(stream, format=suffix[1:], metadata=_UNDATED[suffix])

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png")
        return stream.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def drawing(
    path: Path | None, height: float, width: float = 8.5, also: Sequence[str] = ()
) -> Iterator[Picture]:
    """A figure, in inches. It is saved at the end of the block, and with the suffixes in `also`."""
    with _styled():
        yield (figure := Picture((width, height), dpi=130, layout="constrained"))
        for target in (path, *map(path.with_suffix, also)) if path else ():
            figure.save(target)
            if also:
                figure.set_layout_engine("none")  # Laying out is half the work, and is done.


def draw_energy(axes: Axes, energy: Floats, start: Seconds, end: Seconds) -> None:
    """Frames × frequencies from 0 to 8 kHz, in decibels."""
    decibels = 10 * np.log10(energy.T + 1e-20)
    top = np.percentile(decibels, 99.9)
    extent = (start, end, 0, SAMPLE_RATE / 2000)
    limits: dict[str, Any] = {"vmin": top - DYNAMIC_RANGE_DB, "vmax": top}
    axes.imshow(decibels, "gray_r", origin="lower", aspect="auto", extent=extent, **limits)
    axes.set_ylabel("kHz")


def draw_spectrogram(axes: Axes, samples: Floats) -> None:
    """Wide-band, as phoneticians read it."""
    window, hop = 96, 24
    padded = np.pad(np.diff(samples, prepend=0), window // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, window)[::hop]
    energy = np.abs(scipy.fft.rfft(frames * np.hanning(window), 256)) ** 2
    draw_energy(axes, energy, 0, len(samples) / SAMPLE_RATE)


def draw_phones(axes: Axes, phones: Sequence[Segment]) -> None:
    for phone in phones:
        axes.axvline(phone.start, color=GREY, linewidth=0.5)
        place = axes.get_xaxis_transform()
        axes.text(
            phone.middle, 1.02, phone.label, ha="center", va="bottom", size=7, transform=place
        )


def draw_matrix(axes: Axes, values: Floats, labels: Sequence[str], **options: Any) -> Any:
    image = axes.imshow(values, **options)
    size = 8 if len(labels) < 20 else 5.5
    axes.set_xticks(range(values.shape[1]), labels[: values.shape[1]], rotation=90, size=size)
    axes.set_yticks(range(len(values)), labels[: len(values)], size=size)
    return image
