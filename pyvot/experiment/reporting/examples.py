"""A few test utterances, with what the strategies saw in them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from pyvot.core.parallel import Runner
from pyvot.core.records import read_record
from pyvot.core.time import FrameGrid
from pyvot.evaluation.rows import Row
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.preparing.phone_times import landmark_times, reference_times
from pyvot.experiment.preparing.speech import utterance_in
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import strategy_file
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.landmarks.rules import landmarks_by_utterance, separates_closures
from pyvot.phonetics.vot.histograms import stops_in_context
from pyvot.phonetics.vot.peak_picking import Detectors
from pyvot.recogniser.landmarks import read_arpabet
from pyvot.report.figures import SECONDS_SHOWN, draw_example
from pyvot.report.findings import Findings
from pyvot.strategies.interfaces import Frames
from pyvot.strategies.strategy import load_strategy

EXAMPLES = 3
PATTERNS_SHOWN = 4


def examples(test: Sequence[Row], step: Step) -> Findings:
    model, last = test[0].model, read_record(Path(RUN_RECORD), LastRun)
    experiment = Experiment.in_work_folder(model, last.allow_commands)
    data = experiment.data(Path("data/test"))
    times = read_ctm(reference_times(experiment, data, 1))
    alphabet = Alphabet(phone.label for phones in times.values() for phone in phones)
    as_arpabet = {name: alphabet.relabelled(own) for name, own in times.items()}
    marks, separate_closures = {}, separates_closures(as_arpabet)
    if alphabet.name:
        marks = landmarks_by_utterance(
            read_arpabet(landmark_times("reference", experiment, data, 1)[0])
        )
    dropping = [row.strategy for row in test if row.drop_rate and row.model == model]
    strategies = {name: load_strategy(strategy_file(name)).frames_only for name in dropping}
    shown = [(n, s) for n, s in strategies.items() if not s.frame_strategy][:PATTERNS_SHOWN]
    prepared = {n: prepare(experiment, data, s, Runner()) for n, s in shown}

    found = Findings("Examples")
    found.text(
        "These are a few test utterances, with their reference phones and landmarks. Orange and "
        "green lines mark each stop's burst and voicing onset, as Stouten and Van hamme's "
        "method finds them, with the VOT in ms. Red marks the frames that a strategy drops. The "
        "landmarks are V for a vowel, G for a glide, and MC for a change of manner; F, N and S "
        "with c or r are the closure or release of a fricative, nasal or stop."
    )
    firsts = (next((n for n in names if n in times), None) for names in data.by_speaker.values())
    for number, name in enumerate(list(filter(None, firsts))[:EXAMPLES], 1):
        samples, raw = read_audio(data.audio[name]), data.feature_index[name].load()
        phones = [phone for phone in times[name] if phone.middle < SECONDS_SHOWN]
        in_view = stops_in_context(as_arpabet[name][: len(phones)])
        spans = [(stop.segment.start, stop.segment.end) for stop in in_view]
        start, end = np.array(spans).reshape(-1, 2).T
        vots = Detectors(samples).measure(start, end, not separate_closures)
        stops, dropped = list(zip(vots.burst, vots.voicing, strict=True)), {}
        utterance = utterance_in(data, name)
        grid = FrameGrid.of_window(utterance.window)
        for label, one in prepared.items():
            cues = partial(one.landmarks.find, utterance, len(raw), grid)
            frames = Frames(name, raw, raw.__getitem__, cues)
            one.strategy.frames({})(frames)  # Only which frames it asks for is wanted.
            dropped[label] = grid.starts(np.flatnonzero(~frames.kept))
        path, height = step.output(f"figures/example{number}.png"), 3.4 + 0.16 * len(shown)
        landmarks = [mark for mark in marks.get(name, ()) if mark.time < SECONDS_SHOWN]
        found.figure(path, name, height, draw_example, samples, phones, stops, landmarks, dropped)
    return found
