"""Skipping inside the encoder: what each way of choosing frames costs, and what it saves."""

from dataclasses import replace

from bench.harness import Bench
from bench.pretrained import seconds_in_turn, to_lattice, unheard, with_encoder
from bench.tables import makes
from bench.work import FOLDS, LEARNERS, SAMPLE, bold
from pyvot import open_work
from pyvot.api.result import Result, Results
from pyvot.strategies.strategy import Strategy, load_strategy

CHOICES = {
    "regular": "Regular spacing",
    "similarity": "Similarity",
    "transitions": "Spectral transitions",
    "landmarks": "Detected landmarks",
    "learned": "A learned boundary score",
    "boundaries": r"Reference boundaries\*",
}
RATES = {0.5: "Half", 0.67: "A third"}
"""The share that is skipped, and the name of the share that is left."""
FEWER_LAYERS = ("2 3 4", "1 2 3")
TIMED_ONE_IN = 4


def _change(result: Result) -> str:
    points = bold(f"{result.change:+.1f}", result.verdict in ("better", "worse"))
    return f"{points} ({result.change_low:+.1f}, {result.change_high:+.1f})"


@makes("skipping")
def skipping(bench: Bench) -> None:
    """It draws `docs/skipping.svg` too."""
    folder = with_encoder(bench, LEARNERS)
    work, count = open_work(folder, "encoder"), len(CHOICES) * len(RATES) + len(FEWER_LAYERS) + 1
    found, systems = dict[str, Result](), {"": to_lattice(folder, Strategy())}
    for choice, title in CHOICES.items():
        strategy = load_strategy(folder / f"conf/decode/skip_{choice}.conf")
        rates = [0.0] * (choice == "regular") + [*RATES]
        swept = work.sweep(f"skip_{choice}", skip_rate=rates, comparisons=count)
        for rate, result in zip(rates, swept, strict=True):
            name = f"{title}, {RATES[rate].lower()}" if rate else "Tuned layers, all frames"
            found[name] = replace(result, sweep=choice, strategy=choice)
            systems[name] = to_lattice(folder, replace(strategy, skip_rate=rate))
    whole = work.compare("baseline")
    for layers in FEWER_LAYERS:
        fewer, name = with_encoder(bench, LEARNERS, layers=layers), f"Only {layers[-1]} layers"
        result = open_work(fewer, "encoder").compare("baseline", against=whole, comparisons=count)
        found[name] = replace(result, sweep="fewer layers", strategy="fewer layers")
        systems[name] = to_lattice(fewer, Strategy())

    seconds = seconds_in_turn(systems, unheard(folder)[::TIMED_ONE_IN])
    share = {name: 100 * spent / seconds[""] for name, spent in seconds.items()}
    rows = ([name, _change(result), round(share[name])] for name, result in found.items())
    bench.table("skipping", ["Frames computed", "Change in PER, points", "Time, %"], rows)
    half = work.compare("skip_half")
    bench.report("skip_half: PER lost", half.per - half.baseline_per, "points", at_most=0.5)
    (name,) = (n for n, one in found.items() if one.evidence.score == half.evidence.score)
    bench.report("skip_half: of the baseline's time", share[name], "%", at_most=65)
    timed = Results(_timed(result, seconds[name], seconds[""]) for name, result in found.items())
    timed.plot((bench.manual / "docs" if bench.manual else bench.scratch) / "skipping.svg")


def _timed(result: Result, seconds: float, baseline_seconds: float) -> Result:
    baseline = replace(result.evidence.baseline_row, decode_seconds=baseline_seconds)
    evidence = replace(result.evidence, baseline_row=baseline)
    return replace(result, decode_seconds=seconds, evidence=evidence, chosen=False)


@makes("skipping_choices")
def skipping_choices(bench: Bench) -> None:
    """Each choice against regular spacing, which takes the same time."""
    regular, *others = CHOICES
    header, columns = ["Change in PER from regular spacing"], []
    for corpus, title, folds in ((LEARNERS, "speechocean762", 0), (SAMPLE, "TIMIT sample", FOLDS)):
        work = open_work(with_encoder(bench, corpus), "encoder")
        for rate, share in RATES.items():
            given = {"skip_rate": rate, "folds": folds, "comparisons": len(others)}
            rival = work.compare(f"skip_{regular}", **given)  # type: ignore[arg-type]
            found = (work.compare(f"skip_{name}", against=rival, **given) for name in others)  # type: ignore[arg-type]
            header.append(f"{title}, {share.lower()}")
            columns.append([rival.per, *map(_change, found)])
    names = ["PER with regular spacing, %", *(CHOICES[name] for name in others)]
    bench.table("skipping_choices", header, zip(names, *columns, strict=True))
