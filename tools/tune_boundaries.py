"""Choose the `tuned` settings on training speakers: `python -m tools.tune_boundaries WORK`."""

import dataclasses
import sys
from pathlib import Path
from typing import Any

from pyvot.corpora.data_dir import DataDir
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.phonetics.boundaries import Variant, find_transitions
from pyvot.phonetics.detection import Detection, inner_boundaries
from tools.coordinate_search import coordinate_search

GRID: dict[str, tuple[float, ...]] = {
    "least_height": (0, 0.5, 0.75, 1, 1.25, 1.5),
    "neighbour_margin": (0, 0.002, 0.01),
    "energy_weight": (0, 0.25, 0.5, 0.75, 1),
    "floor_db": (-120, -60, -50, -40, -30, -20),
    "window_ms": (12, 16, 20, 25, 32),
    "reach": (2, 3, 4, 5),
    "num_cepstra": (6, 8, 10, 14, 22),
    "valley_margin": (0, 0.05, 0.1, 0.2, 0.3),
}


def main() -> None:
    data = DataDir(Path(sys.argv[1], "data/train"))
    phones = read_ctm(data.path / "phones.ctm")
    utterances = [(inner_boundaries(phones[name]), read_audio(data.audio[name])) for name in phones]

    def f1(**settings: Any) -> float:
        variant = Variant(**settings)
        return Detection.of(
            (t, find_transitions(x, variant).boundaries.tolist()) for t, x in utterances
        ).f1

    print(f"{f1():.4f} the paper's")
    for start in (Variant(), Variant(step_ms=5, reach=4, neighbour_margin=0)):
        coordinate_search(dataclasses.asdict(start), GRID, f1)


if __name__ == "__main__":
    main()
