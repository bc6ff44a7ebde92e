"""Pretrained models: their errors, verdicts and speed, and CTC beside `transformers`."""

import contextlib
import multiprocessing
import re
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from bench.harness import Bench, recipe
from bench.recognition import IDEAS
from bench.tables import makes
from bench.work import CORPORA, FOLDS, LEARNERS, READ, SAMPLE, change, results
from pyvot.cli.main import prepare_process
from pyvot.core.files import write_lines
from pyvot.core.parallel import Runner
from pyvot.core.time import SAMPLE_RATE
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.setup import Experiment
from pyvot.models.encoder.hub import on_one_thread
from pyvot.models.utterance import Utterance
from pyvot.strategies.strategy import Strategy

Recognise = Callable[[Utterance], object]

WAV2VEC = "facebook/wav2vec2-base-960h"
MOST_PER = {SAMPLE: 19, READ: 13, LEARNERS: 35}
TRIED = ("landmark_weight", "hybrid", "drop_half", "vot", "cues")
TIMED_UTTERANCES = 8
ON_ONE_CORE = ("--encoder.threads=1", "--skip.threads=1")


def with_encoder(
    bench: Bench, corpus: str, strategies: str = "baseline", *options: object, layers: str = ""
) -> Path:
    """A work folder in which `encoder` has been scored, reading its usual layers or these."""
    work = bench.scratch / f"encoder{layers[-1:]}-{corpus}"
    own = [f"--encoder.layers={layers}"] if layers else []
    write_lines(settings := work.with_suffix(".conf"), [*ON_ONE_CORE, *own])
    given = ("--corpus", bench.data / corpus, "--conf", settings, "--strategies", strategies)
    folds = ("--folds", FOLDS * (corpus == SAMPLE))
    recipe(work, *given, *folds, "--models", "encoder", "--stop-stage", 7, *options)
    return work


@makes("encoder_errors")
def encoder_errors(bench: Bench) -> None:
    rates = []
    for corpus, most in MOST_PER.items():
        rows = results(
            with_encoder(bench, corpus), "encoder", "folds" if corpus == SAMPLE else "test"
        )
        rates.append(float(rows["baseline"]["per"]))
        bench.report(f"encoder: PER on {corpus}", rates[-1], "%", at_most=most)
    titles = (CORPORA[corpus] + ", four folds" * (corpus == SAMPLE) for corpus in MOST_PER)
    bench.table("encoder_errors", ["Test PER, %", *titles], [["encoder", *rates]])


@makes("encoder_ideas")
def encoder_ideas(bench: Bench) -> None:
    names = " ".join(TRIED)
    found = results(with_encoder(bench, LEARNERS, names, "--family", names), "encoder")
    header = [
        "Change in PER with encoder",
        f"speechocean762, {found['baseline']['speakers']} speakers",
    ]
    bench.table("encoder_ideas", header, ([IDEAS[n], change(found[n])] for n in TRIED))


def unheard(work: Path, model: str = "encoder") -> list[Utterance]:
    """The test set as new recordings. Without its first sample, none has stored outputs."""
    experiment = Experiment.in_work_folder(model, work=work)

    def as_new(one: Utterance) -> Utterance:
        return replace(one, origin="a recording", audio_at=lambda rate: one.audio_at(rate)[1:])

    return [*map(as_new, _test_speech(experiment, work))]


def _test_speech(experiment: Experiment, work: Path) -> list[Utterance]:
    return list(Speech(experiment, experiment.data(work / "data/test"), None).utterances())


def seconds_in_turn(
    systems: Mapping[str, Recognise], utterances: Sequence[Utterance]
) -> dict[str, float]:
    """CPU time. They take turns at each utterance and at going first, so that none is favoured."""
    seconds, names = dict.fromkeys(systems, 0.0), list(systems)
    for system in systems.values():
        system(utterances[0])
    for number, utterance in enumerate(utterances):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            began = time.process_time()
            systems[name](utterance)
            seconds[name] += time.process_time() - began
    return seconds


def to_lattice(work: Path, strategy: Strategy, precision: str = "") -> Recognise:
    """All that there is to do for a new recording, from reading its audio to its lattice."""
    experiment = Experiment.in_work_folder("encoder", work=work)
    recogniser = experiment.recogniser()
    if precision:
        encoder = vars(recogniser.model)["encoder"] = recogniser.model.encoder  # type: ignore[attr-defined]
        encoder.record = replace(encoder.record, precision=precision)
    with contextlib.chdir(work):
        inside = Experiment.in_work_folder("encoder")
        ready = prepare(inside, inside.data(Path("data/test")), strategy, Runner()).under(work)
    return lambda utterance: list(recogniser.decode(recogniser.hear(utterance), [ready]))


@makes("encoder_speed")
def encoder_speed(bench: Bench) -> None:
    work = with_encoder(bench, READ)
    every = unheard(work)
    few = every[:: len(every) // TIMED_UTTERANCES]
    systems = {
        "`encoder`": to_lattice(work, Strategy()),
        "`encoder` in float32": to_lattice(work, Strategy(), "float32"),
        "`encoder` in int8": to_lattice(work, Strategy(), "int8"),
        "`wav2vec2-base-960h` in `transformers`": _in_transformers(),
    }
    speeds = {name: _duration(few) / spent for name, spent in seconds_in_turn(systems, few).items()}
    bench.table("encoder_speed", ["On one core", "Times real time"], speeds.items())
    ours, *_, theirs = speeds.values()
    bench.report("encoder: as fast as wav2vec2-base-960h", ours / theirs, "times", at_least=8)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        speed, megabytes = fresh.submit(_alone, work).result()
    bench.report("encoder: on all the test set", speed, "× real time", at_least=30)
    bench.report("encoder: peak memory", megabytes, "MB", at_most=1500)


def _alone(work: Path) -> tuple[float, float]:
    prepare_process()
    every = unheard(work)
    (seconds,) = seconds_in_turn({"": to_lattice(work, Strategy())}, every).values()
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return _duration(every) / seconds, int(peak) / 1024


def _duration(utterances: Sequence[Utterance]) -> float:
    return sum(len(one.audio) for one in utterances) / SAMPLE_RATE


def _in_transformers() -> Callable[[Utterance], str]:
    import transformers

    model = transformers.AutoModelForCTC.from_pretrained(WAV2VEC)
    processor = transformers.AutoProcessor.from_pretrained(WAV2VEC)

    def words(utterance: Utterance) -> str:
        with on_one_thread():
            inputs = processor(utterance.audio, sampling_rate=SAMPLE_RATE, return_tensors="pt")
            return processor.decode(model(**inputs).logits[0].argmax(-1))

    return words


@makes("ctc")
def ctc(bench: Bench) -> None:
    work, corpus = bench.scratch / "ctc", ("--corpus", bench.data / READ)
    options = (*corpus, "--stop-stage", 7, "--models", "ctc", "--unit", "words", "--strategies")
    recipe(work, *options, "baseline", "--lm", "")
    greedy = results(work, "ctc", rate="wer")["baseline"]
    lines = (work / "exp/ctc/decode_words_test_baseline/hyp.txt").read_text().splitlines()
    ours, theirs = {name: words for name, *words in map(str.split, lines)}, _in_transformers()
    every = _test_speech(Experiment.in_work_folder("mono", work=work), work)
    same = sum(ours[one.name] == theirs(one).split() for one in every)
    bench.report("ctc: utterances unlike transformers'", len(every) - same, "", at_most=0)
    recipe(work, *options, "skip_blanks", "--lm", bench.data / "kaldi-more/data/lm.arpa.gz")
    found = results(work, "ctc", rate="wer")
    skipped = f"{float(found['skip_blanks']['drop_rate']):.0%}"
    rows = {
        f"Greedy: the words of `transformers` in {same} of {len(every)} utterances": greedy,
        "With the trigram": found["baseline"],
        f"With the trigram and `skip_blanks`, which skips {skipped} of the frames": found[
            "skip_blanks"
        ],
    }
    header = [f"{int(greedy['ref_words']):,} words of LibriSpeech", "WER, %"]
    bench.table("ctc", header, ([text, float(row["wer"])] for text, row in rows.items()))
