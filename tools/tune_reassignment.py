"""Settle what the VOT paper leaves out, on training speakers.

`python -m tools.tune_reassignment WORK`, where WORK holds mono and tri3 trained on TIMIT or its
sample. The merit is the share within 10 ms of the labelled releases, over both models' alignments,
with the segments as aligned and again widened to take in a closure.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.studies.vot.tokens import true_vot_ms
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.models.gmm.model import GmmModel
from pyvot.phonetics.vot.histograms import stops_in_context
from pyvot.phonetics.vot.peak_picking import Choices, Detectors
from tools.coordinate_search import coordinate_search

GRID: dict[str, tuple[float, ...]] = {
    "lag_gain": (0.1, 0.15, 0.2, 0.25, 0.35, 0.5),
    "burst_threshold": (0.1, 0.2, 0.3, 1.0),
    "min_vot": (4, 8, 12, 16),
    "peak_margin": (0.01, 0.02, 0.05, 0.1),
    "num_bins": (32, 64, 256),
    "lag_zero": (0.0, 2.0, 3.0, 4.0),
    "lag_rise": (2.0, 4.0, 7.0),
    "lag_decay": (12.0, 20.0, 40.0),
    "closure_rise": (3.0, 6.0, 10.0, 30.0),
}
CLOSURE = 0.03


def main() -> None:
    work = Path(sys.argv[1])
    data = DataDir(work / "data/train")
    reference = read_ctm(data.path / "phones.ctm")
    spans: dict[str, list[tuple[float, float, float]]] = {name: [] for name in reference}
    for model in (GmmModel(work / "exp" / name) for name in ("mono", "tri3")):
        for name, ids in model.alignments().items():
            for stop in stops_in_context(model.transitions.phone_times(ids, model.phones)):
                if (truth := true_vot_ms(stop.segment, reference[name])) is not None:
                    spans[name].append((stop.segment.start, stop.segment.end, truth))
    utterances = [
        (read_audio(data.audio[name]), np.array(rows).T) for name, rows in spans.items() if rows
    ]

    def share_within_10_ms(**settings: Any) -> float:
        hits = []
        for samples, (start, end, truth) in utterances:
            detectors = Detectors(samples, Choices(**settings))
            plain, widened = (
                detectors.measure(start, end, False),
                detectors.measure(start - CLOSURE, end, True),
            )
            hits += [np.abs(1000 * found.vot - truth) <= 10 for found in (plain, plain, widened)]
        return float(np.concatenate(hits).mean())

    coordinate_search(Choices()._asdict(), GRID, share_within_10_ms)


if __name__ == "__main__":
    main()
