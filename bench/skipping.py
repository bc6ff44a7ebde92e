"""Skipping inside the encoder: what each way of choosing frames costs, and what it saves."""

from dataclasses import replace

from bench.harness import ROOT, Bench
from bench.pretrained import seconds_in_turn, to_lattice, unheard, with_encoder
from bench.tables import makes
from bench.work import FOLDS, LEARNERS, SAMPLE, change
from pyvot import open_work
from pyvot.api.result import Result, Results
from pyvot.api.work import Work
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
    return change(result.to_dict())


@makes("skipping")
def skipping(bench: Bench) -> None:
    """It draws `docs/skipping.svg` too."""
    folder = with_encoder(bench, LEARNERS)
    work, count = open_work(folder, "encoder"), len(CHOICES) * len(RATES) + len(FEWER_LAYERS) + 1
    found, systems = dict[str, Result](), {"": to_lattice(folder, Strategy())}
    against_regular = dict[str, str]()
    for choice, title in CHOICES.items():
        strategy = load_strategy(ROOT / f"conf/decode/skip_{choice}.conf")
        rates = [0.0] * (choice == "regular") + [*RATES]
        swept = work.sweep(f"skip_{choice}", skip_rate=rates, comparisons=count)
        for rate, result in zip(rates, swept, strict=True):
            name = f"{title}, {RATES[rate].lower()}" if rate else "Tuned layers, all frames"
            found[name] = replace(result, sweep=choice, strategy=choice)
            systems[name] = to_lattice(folder, replace(strategy, skip_rate=rate))
            if choice != "regular":
                against_regular[name] = _change(_against_regular(work, choice, rate, 0))
    whole = work.compare("baseline")
    for layers in FEWER_LAYERS:
        fewer, name = with_encoder(bench, LEARNERS, layers=layers), f"Only {layers[-1]} layers"
        result = open_work(fewer, "encoder").compare("baseline", against=whole, comparisons=count)
        found[name] = replace(result, sweep="fewer layers", strategy="fewer layers")
        systems[name] = to_lattice(fewer, Strategy())

    seconds = seconds_in_turn(systems, unheard(folder)[::TIMED_ONE_IN])
    share = {name: 100 * spent / seconds[""] for name, spent in seconds.items()}
    rows = ([n, round(share[n]), _change(one), against_regular.get(n)] for n, one in found.items())
    header = ["Frames computed", "Time, %", "Change in PER", "Change from regular spacing"]
    bench.table("skipping", header, rows)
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


def _against_regular(work: Work, choice: str, rate: float, folds: int) -> Result:
    """Corrected for all the choices at one rate."""
    rival, count = {"strategy": "skip_regular", "skip_rate": rate}, len(CHOICES) - 1
    name = f"skip_{choice}"
    return work.compare(name, skip_rate=rate, against=rival, folds=folds, comparisons=count)


@makes("skipping_on_timit")
def skipping_on_timit(bench: Bench) -> None:
    """Here the reference boundaries are those that people marked."""
    work, (_, *others) = open_work(with_encoder(bench, SAMPLE), "encoder"), CHOICES
    for choice in CHOICES:  # A sweep's points share the work of hearing each fold.
        work.sweep(f"skip_{choice}", skip_rate=[*RATES], folds=FOLDS)
    columns = []
    for rate in RATES:
        found = [_against_regular(work, choice, rate, FOLDS) for choice in others]
        columns.append([found[0].baseline_per, *map(_change, found)])
    names = ["PER with regular spacing, %", *(CHOICES[choice] for choice in others)]
    header = ["Change from regular spacing", *(f"{name} of the frames" for name in RATES.values())]
    bench.table("skipping_on_timit", header, zip(names, *columns, strict=True))
