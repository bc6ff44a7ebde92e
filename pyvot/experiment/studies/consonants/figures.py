"""Weber et al.'s Figure 2."""

import numpy as np
from matplotlib.figure import Figure

from pyvot.core.arrays import Floats, Ints
from pyvot.phonetics.consonants.classes import CLASSES
from pyvot.phonetics.consonants.features import BAND_EDGES_HZ
from pyvot.report.plotting import draw_matrix


def correlations(figure: Figure, greenwood: Floats, labels: Ints) -> None:
    bands = [*map(str, BAND_EDGES_HZ["greenwood"][1:]), "duration"]
    for axes, name in zip(figure.subplots(1, 2), ("g", "sh"), strict=True):
        own = greenwood[labels == CLASSES.index(name)]
        axes.set_title(f"/{name}/, {len(own)} tokens")
        if len(own) > 2:
            image = draw_matrix(axes, np.corrcoef(own.T), bands, cmap="RdBu_r", vmin=-1, vmax=1)
            figure.colorbar(image, shrink=0.7)
