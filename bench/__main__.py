"""Run the benchmarks named, or all but `scale` and Kaldi's. Exits with 1 if a target is missed."""

import argparse
import os
import platform
import re
import tempfile
from pathlib import Path

from pyvot.cli.main import prepare_process
from pyvot.core.errors import suggest


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    processor = name[1] if name else platform.machine()
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GB, Python {platform.python_version()}"
    )


def main() -> int:
    prepare_process()  # Before NumPy is imported.
    from bench import (
        against,
        aligning,
        comparing,
        corrections,
        cues,
        decoding,
        kaldi,
        kernels,
        languages,
        pretrained,
        recipes,
        signals,
        strategies,
        unlabelled,
        verdicts,
        vot,
        words,
    )
    from bench.harness import Bench

    functions = (
        *(against.ladder_ratio, against.learners_ratio, against.network_ratio),
        *(against.strategy_ratio, against.vot_ratio, against.first_run_ratio, kernels.kernels),
        *(signals.vot, signals.segments, recipes.defaults, recipes.ladder, strategies.strategies),
        *(decoding.search, decoding.rescoring, decoding.dropping, decoding.recordings),
        *(verdicts.simulation, verdicts.rescorers, recipes.folds),
        *(comparing.million_words, comparing.sweep_cost, comparing.tuning),
        *(cues.cues, cues.fast, cues.ablation),
        *(vot.accuracy, vot.first_stop, aligning.aligning, aligning.an_hour),
        *(languages.languages, unlabelled.all_stops, unlabelled.prompts),
        unlabelled.an_unlabelled_hour,
        corrections.corrections,
        *(words.words, words.word_recipe),
        *(pretrained.encoder_speed, pretrained.encoder_errors, pretrained.skipping, pretrained.ctc),
        *(kaldi.kaldi_ladder, kaldi.kaldi_network, recipes.scale),
    )
    known = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", default=list(known)[:-3], help=", ".join(known))
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    parser.add_argument("--against", default="a974148", metavar="COMMIT", help="for the ratios")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work here, and keep the results")
    parser.add_argument("--kaldi", type=Path, metavar="DIR", help="has Kaldi's steps/ and utils/")
    options = parser.parse_args()
    for name in set(options.names) - set(known):
        parser.error(f"unknown benchmark '{name}'. {suggest(name, known)}")
    if not Path(os.environ.get("PYVOT_TEST_DATA", ""), "timit-sample").is_dir():
        parser.error("set PYVOT_TEST_DATA to the test data (see docs/architecture.md)")
    print(f"{hardware()}; medians of {options.repeats}")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = (options.keep or Path(temporary)).absolute()
        scratch.mkdir(parents=True, exist_ok=True)
        data = Path(os.environ["PYVOT_TEST_DATA"]).resolve()
        bench = Bench(data, scratch, options.repeats, options.against, options.kaldi)
        for name in options.names:
            known[name](bench)
    return int(bool(bench.missed))


raise SystemExit(main())
