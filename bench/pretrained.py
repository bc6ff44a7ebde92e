"""Pretrained models: their speed and errors, skipping, and CTC beside `transformers`."""

import resource
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pyvot
from bench.harness import Bench, recipe
from pyvot.api.result import Results
from pyvot.core.files import write_lines
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.preparing.strategy import with_files
from pyvot.experiment.setup import Experiment
from pyvot.io.tables import read_rows
from pyvot.models.encoder.hub import on_one_thread
from pyvot.models.utterance import Utterance
from pyvot.strategies.strategy import Strategy

WAV2VEC = "facebook/wav2vec2-base-960h"
MOST_ERRORS = {"timit-sample": 19, "librispeech-small": 13, "speechocean-small": 35}
TIMED_UTTERANCES = 6
SKIPPING = ("regular", "half", "transitions", "landmarks", "learned", "boundaries")


def _trained(bench: Bench, corpus: str, *options: object, name: str = "") -> Path:
    work, given = bench.scratch / f"encoder_{name or corpus}", ("--corpus", bench.data / corpus)
    recipe(
        work, *given, "--stop-stage", 7, "--models", "encoder", "--strategies", "baseline", *options
    )
    return work


def _row(work: Path, split: str = "test", table: str = "per") -> dict[str, str]:
    rows = (row.cells for row in read_rows(work / f"results/{table}.tsv", [table]))
    return next(row for row in rows if (row["set"], row["strategy"]) == (split, "baseline"))


def _utterances(experiment: Experiment, work: Path) -> list[Utterance]:
    return list(Speech(experiment, experiment.data(work / "data/test"), None).utterances())


def _as_new(one: Utterance) -> Utterance:
    """A recording's outputs are not kept, and without its first sample none of them is known."""
    return replace(one, origin="a recording", audio_at=lambda rate: one.audio_at(rate)[1:])


def encoder_errors(bench: Bench) -> None:
    for corpus, most in MOST_ERRORS.items():
        folds = 4 * (corpus == "timit-sample")
        row = _row(_trained(bench, corpus, "--folds", folds), "folds" if folds else "test")
        bench.report(f"encoder: PER on {corpus}", float(row["per"]), "%", at_most=most)


def encoder_speed(bench: Bench) -> None:
    report_speed(bench, _trained(bench, "librispeech-small"))


def report_speed(bench: Bench, work: Path) -> None:
    """In CPU time on one thread, from reading the audio to the lattice, with nothing stored."""
    experiment = Experiment.in_work_folder("encoder", work=work)
    recogniser, plain = experiment.recogniser(), with_files(experiment, None, Strategy(), 1)
    every = [_as_new(one) for one in _utterances(experiment, work)]

    def speed(hear: Callable[[Utterance], object], utterances: list[Utterance]) -> float:
        hear(min(every, key=lambda one: len(one.mfccs)))
        began = time.process_time()
        for utterance in utterances:
            hear(utterance)
        spent = time.process_time() - began
        return sum(len(one.audio) for one in utterances) / 16000 / spent

    def decode(utterance: Utterance) -> object:
        return list(recogniser.decode(recogniser.hear(utterance), [plain]))

    bench.report("encoder: audio to lattice", speed(decode, every), "× real time", at_least=30)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    bench.report("encoder: this process's peak memory", megabytes, "MB", at_most=1500)
    theirs, few = _in_transformers(), every[:: len(every) // TIMED_UTTERANCES]
    bench.report("wav2vec2-base-960h in transformers", slow := speed(theirs, few), "× real time")
    bench.report("encoder: as fast as that", speed(decode, few) / slow, "×", at_least=8)


def _in_transformers() -> Callable[[Utterance], str]:
    import transformers

    model = transformers.AutoModelForCTC.from_pretrained(WAV2VEC)
    processor = transformers.AutoProcessor.from_pretrained(WAV2VEC)

    def words(utterance: Utterance) -> str:
        with on_one_thread():
            inputs = processor(utterance.audio, sampling_rate=16000, return_tensors="pt")
            return processor.decode(model(**inputs).logits[0].argmax(-1))

    return words


def skipping(bench: Bench) -> None:
    """It leaves `skipping.svg` in the folder of `--keep`."""
    work = pyvot.open_work(_trained(bench, "speechocean-small"), "encoder", workers=1)
    sweeps = {name: work.sweep(f"skip_{name}", skip_rate=[0.5, 0.67]) for name in SKIPPING}
    print(results := Results(one for sweep in sweeps.values() for one in sweep))
    results.plot(bench.scratch / "skipping.svg")
    half = sweeps["half"][0]
    share = 100 * half.decode_seconds / half.evidence.baseline_row.decode_seconds
    bench.report("skip_half: of the baseline's time", share, "%", at_most=65)
    bench.report("skip_half: PER lost", half.per - half.baseline_per, "points", at_most=0.5)
    write_lines(fewer := bench.scratch / "fewer.conf", ["--encoder.layers=2 3 4"])
    row = _row(_trained(bench, "speechocean-small", "--conf", fewer, name="fewer"))
    bench.report(f"four layers, in {row['decode_seconds']} s", float(row["per"]), "% PER")


def ctc(bench: Bench) -> None:
    work, corpus = bench.scratch / "ctc", ("--corpus", bench.data / "librispeech-small")
    options = (*corpus, "--stop-stage", 7, "--models", "ctc", "--unit", "words", "--strategies")
    recipe(work, *options, "baseline")
    bench.report("ctc: greedy", float(_row(work, table="wer")["wer"]), "% WER")
    lines = (work / "exp/ctc/decode_words_test_baseline/hyp.txt").read_text().splitlines()
    ours, theirs = {name: words for name, *words in map(str.split, lines)}, _in_transformers()
    every = _utterances(Experiment.in_work_folder("mono", work=work), work)
    differing = sum(ours[one.name] != theirs(one).split() for one in every)
    bench.report("ctc: utterances unlike transformers'", differing, "", at_most=0)
    recipe(work, *options, "skip_blanks", "--lm", bench.data / "kaldi-more/data/lm.arpa.gz")
    bench.report("ctc: with kaldi-more's trigram", float(_row(work, table="wer")["wer"]), "% WER")
