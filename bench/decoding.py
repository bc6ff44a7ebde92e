"""The search, frame dropping and lattice rescoring, each on one core."""

import contextlib
import itertools
import shutil
from functools import partial
from pathlib import Path

import numpy as np

from bench.harness import ROOT, Bench, median, run
from bench.work import READ, trained
from pyvot.core.parallel import Runner
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.setup import Experiment
from pyvot.experiment.studies.landmarks.label_free import scoring_seconds
from pyvot.io.kaldi.tables import read_table
from pyvot.search.decoder import Search
from pyvot.search.kaldi_decoder import KaldiSearch
from pyvot.strategies.strategy import load_strategy

UTTERANCES = 6


def search(bench: Bench) -> None:
    """Our search against Kaldi's LatticeSimpleDecoder, on the same likelihoods and beams."""
    with contextlib.chdir(trained(bench, READ, "tri2")):
        experiment = Experiment.in_work_folder("tri2")
        recogniser = experiment.recogniser()
        model, config, graph = recogniser.model, recogniser.config, recogniser.graph()
        speech = adapted_speech(experiment, experiment.data(Path("data/test")), Runner())
        utterances = itertools.islice(speech.utterances(), UTTERANCES)
        inputs = [
            heard.score(np.arange(len(heard.features)))
            for heard in map(recogniser.hear, utterances)
        ]

    def best_paths(decoder: Search | KaldiSearch) -> list[list[int]]:
        lattices = (decoder.lattice(x, 6, config.beam, config.lattice_beam) for x in inputs)
        return [
            path.words.tolist()
            for lattice in lattices
            if lattice and (path := lattice.best_path(6))
        ]

    decoders = (Search(graph, model.transitions.pdf), KaldiSearch(graph, model.transitions.pdf))
    ours, kaldis = (bench.median_seconds(partial(best_paths, decoder)) for decoder in decoders)
    same = sum(
        a == b for a, b in zip(best_paths(decoders[0]), best_paths(decoders[1]), strict=True)
    )
    bench.report("search: ours", sum(map(len, inputs)) / 100 / ours, "x real time")
    bench.report("search: against LatticeSimpleDecoder", kaldis / ours, "times", at_least=3)
    bench.report("search: same best paths", 100 * same / len(inputs), "%", at_least=100)


def dropping(bench: Bench) -> None:
    """The network's scoring time with half the frames dropped, the detector included."""
    with contextlib.chdir(trained(bench, READ, "dnn", "detected_half")):
        names = ("baseline", "drop_half", "detected_half")
        strategies = {name: load_strategy(ROOT / f"conf/decode/{name}.conf") for name in names}
        seconds = scoring_seconds(Experiment.in_work_folder("dnn"), strategies, Runner())
    for name in names[1:]:
        bench.report(
            f"network scoring time: {name}",
            100 * seconds[name] / seconds["baseline"],
            "%",
            at_most=60,
        )


def rescoring(bench: Bench) -> None:
    """VOT rescoring of tri2's test lattices, from the command's start to its end."""
    with contextlib.chdir(trained(bench, READ, "tri2")):
        folders = (
            "exp/tri2/graph",
            "data/test",
            "exp/tri2/decode_test_baseline",
            bench.scratch / "rescored",
        )
        costs = []
        for _ in range(bench.repeats + 1):
            shutil.rmtree(bench.scratch / "rescored", ignore_errors=True)
            costs.append(run(ROOT / "steps_ext/rescore_lattices.sh", "--vot-weight", 4, *folders))
        speech = sum(map(float, read_table(Path("data/test/utt2dur")).values()))
    # The first run also makes the histograms.
    bench.report("VOT rescoring", speech / median(costs[1:]).seconds, "x real time", at_least=100)
