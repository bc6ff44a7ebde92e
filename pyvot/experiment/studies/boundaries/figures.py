"""Dusan and Rabiner's Figures 3 and 4. Figure 1 is `pyvot.boundaries.picture`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from pyvot.experiment.studies.boundaries.measures import Agreement


def deviations(figure: Figure, systems: Mapping[str, Agreement]) -> None:
    histogram, cumulative = figure.subplots(1, 2)
    for index, (system, found) in enumerate(systems.items()):
        milliseconds = 10 * np.arange(len(found.deviations))
        histogram.bar(milliseconds + 2 * (index - 1.5), 100 * found.deviations, 2, label=system)
        cumulative.plot(milliseconds, 100 * found.deviations.cumsum(), "o-")
    histogram.set(xlabel="Absolute deviation (ms)", ylabel="%")
    cumulative.set(xlabel="Absolute deviation (ms)", ylabel="Cumulative %")
    histogram.legend()
