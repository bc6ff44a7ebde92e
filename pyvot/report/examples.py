"""A few test utterances, drawn with what the strategies saw in them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from pyvot.arrays import Floats
from pyvot.audio import read_audio
from pyvot.landmarks.rules import KINDS, landmarks_from_phones, separates_closures
from pyvot.plotting import BLUE, GREEN, ORANGE, RED, draw_phones, draw_spectrogram, drawing
from pyvot.report.findings import Block
from pyvot.report.results import Row
from pyvot.segments import FRAME_OFFSET, FRAME_SHIFT, Segment, read_ctm
from pyvot.steps.cues import landmark_finder, reference_times
from pyvot.steps.experiment import Experiment
from pyvot.strategies.config import load_strategy
from pyvot.strategies.frames import DropAndWeight
from pyvot.strategies.interfaces import Frames
from pyvot.vot.histograms import stops_in_context
from pyvot.vot.peak_picking import Detectors
from pyvot.workflow.jobs import Runner
from pyvot.workflow.plan import RUN_RECORD
from pyvot.workflow.stamps import Step, read_json

EXAMPLES = 3
SECONDS_SHOWN = 2.2
PATTERNS_SHOWN = 4


def example_figures(test: Sequence[Row], step: Step) -> list[Block]:
    allow_commands = (read_json(Path(RUN_RECORD)) or {})["allow_commands"]
    experiment = Experiment.in_work_folder(test[0]["model"], allow_commands)
    data, runner = experiment.data(Path("data/test")), Runner()
    times = read_ctm(reference_times(experiment, data, runner))
    separate_closures = separates_closures(times)
    dropping = [
        row["strategy"] for row in test if row["drop_rate"] and row["model"] == test[0]["model"]
    ]
    strategies = {name: load_strategy(Path("conf/decode", f"{name}.conf")) for name in dropping}
    shown = [(n, s) for n, s in strategies.items() if not s.frame_strategy][:PATTERNS_SHOWN]
    finders = [landmark_finder(experiment, data, strategy, runner) for _, strategy in shown]

    caption = (
        "Phones and landmarks are the reference's. Orange and green lines are the burst and the "
        "voicing onset found by the paper's VOT estimator, with the VOT in ms. Red marks dropped "
        "frames."
    )
    blocks: list[Block] = [{"kind": "text", "text": caption}]
    firsts = (next((n for n in names if n in times), None) for names in data.by_speaker.values())
    for number, name in enumerate(list(filter(None, firsts))[:EXAMPLES], 1):
        samples, raw = read_audio(data.audio[name]), data.feature_index[name].load()
        phones = [phone for phone in times[name] if phone.middle < SECONDS_SHOWN]
        path = step.output(f"figures/example{number}.png")
        with drawing(path, 3.4 + 0.16 * len(shown)) as figure:
            ratios = [9, len(KINDS) * 0.62, max(len(shown), 1) * 0.7]
            sound, marks, drops = figure.subplots(3, sharex=True, height_ratios=ratios)
            draw_spectrogram(sound, samples)
            draw_phones(sound, phones)
            _draw_vot(sound, samples, phones, separate_closures)
            found = landmarks_from_phones(phones, separate_closures)
            marks.plot(
                [m.time for m in found], [KINDS.index(m.kind) for m in found], "o", color=BLUE
            )
            marks.set_yticks(range(len(KINDS)), KINDS, size=7)
            marks.set_ylim(len(KINDS) - 0.4, -0.6)
            for row, ((_, strategy), finder) in enumerate(zip(shown, finders, strict=True)):
                frames = Frames(name, raw, raw.__getitem__, partial(finder.cues, name, len(raw)))
                starts = (
                    np.flatnonzero(DropAndWeight(strategy).dropped(frames)) * FRAME_SHIFT
                    + FRAME_OFFSET
                )
                drops.broken_barh(
                    [(t, FRAME_SHIFT) for t in starts], (row - 0.35, 0.7), color=RED, linewidth=0
                )
            drops.set_yticks(range(len(shown)), [label for label, _ in shown], size=7)
            drops.set(
                xlim=(0, min(SECONDS_SHOWN, phones[-1].end if phones else 1)), xlabel="Seconds"
            )
        blocks.append({"kind": "figure", "title": name, "path": str(path)})
    return blocks


def _draw_vot(
    axes: Axes, samples: Floats, phones: Sequence[Segment], separate_closures: bool
) -> None:
    spans = [(stop.segment.start, stop.segment.end) for stop in stops_in_context(phones)]
    start, end = np.array(spans).reshape(-1, 2).T
    found = Detectors(samples).measure(start, end, not separate_closures)
    for burst, voicing in zip(found.burst, found.voicing, strict=True):
        axes.vlines([burst, voicing], 0, 8, [ORANGE, GREEN], linewidth=1.2)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(
            (burst + voicing) / 2,
            7.2,
            f"{1000 * (voicing - burst):.0f}",
            ha="center",
            size=7,
            bbox=box,
        )
