"""Whether verdicts can be trusted: on simulated speakers, and on rescorers whose worth is known."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pyvot
from bench.harness import Bench
from bench.stored import StoredLattices
from bench.tables import makes
from bench.work import LEARNERS, trained
from pyvot.core.arrays import Floats
from pyvot.core.parallel import available_cores, parallel_map
from pyvot.evaluation.evaluate import Evaluation
from pyvot.evaluation.settings import ScoreConfig
from pyvot.evaluation.verdict import UNDECIDED, Judgement, judge
from pyvot.experiment.work_folder import SETS
from pyvot.io.ctm import read_ctm
from pyvot.strategies.strategy import Strategy

SPEAKERS = (4, 8, 24, 125)
RESCORERS = 100


def simulated(
    speakers: int, change: float, runs: int, seed: int, spread: float = 1.5
) -> Iterator[Judgement]:
    """Test sets whose speakers differ in length, in error rate, and by `spread` points in gain."""
    rng = np.random.default_rng([seed, speakers])
    for _ in range(runs):
        lengths = np.ceil(rng.lognormal(np.log(300), 0.3, speakers)).astype(int)
        errors = rng.binomial(lengths, rng.uniform(0.3, 0.5, speakers))
        own = rng.normal(change, spread, speakers) / 100
        # Any change of system moves some phones each way.
        broken, fixed = (rng.binomial(lengths, (0.06 + s * own / 2).clip(0)) for s in (1, -1))
        after = errors + broken - fixed
        yield judge(np.c_[errors, lengths].tolist(), np.c_[after, lengths].tolist())


def coverage_and_power(speakers: int, runs: int, spread: float = 1.5) -> tuple[float, float]:
    """In percent. Power is at the mean of the `detectable` that the test sets report."""
    found = list(simulated(speakers, -1.0, runs, 0, spread))
    covered = np.mean([(one.change_low or 0) <= -1.0 <= (one.change_high or 0) for one in found])
    detectable = float(np.mean([one.detectable or 0 for one in found]))
    verdicts = [one.verdict for one in simulated(speakers, -detectable, runs, 1, spread)]
    return 100 * float(covered), 100 * verdicts.count("better") / runs


@makes("simulation")
def simulation(bench: Bench) -> None:
    coverages, powers = zip(*(coverage_and_power(n, 10_000) for n in SPEAKERS), strict=True)
    rows = [
        ["The 95% interval holds the true change, %", *coverages],
        ["A change of the size given as `detectable` is found, %", *powers],
    ]
    bench.table("simulation", ["Test speakers", *SPEAKERS], rows)
    for speakers, coverage, power in zip(SPEAKERS, coverages, powers, strict=True):
        bench.report(f"{speakers} speakers: coverage", coverage, "%", at_least=93, at_most=97)
        bench.report(f"{speakers} speakers: detectable found", power, "%", at_least=75, at_most=85)


def rescorers(bench: Bench) -> None:
    """With tri3 on speechocean-small, each tested alone."""
    work = trained(bench, LEARNERS, "tri3")
    _noise(bench, work)
    opened = pyvot.open_work(work, "tri3")
    opened.compare("landmark_weight")  # For its forced alignments.
    phones = {
        n: p for s in SETS for n, p in read_ctm(work / f"exp/tri3/cues/{s}/aligned.ctm").items()
    }

    def given_the_reference(arcs: pyvot.PhoneLattice) -> Floats:
        scores = np.zeros(len(arcs.start))
        for phone in phones.get(arcs.name, ()):
            overlap = np.minimum(arcs.end, phone.end) - np.maximum(arcs.start, phone.start)
            scores += 100 * overlap.clip(0) * (arcs.phones == phone.label)
        return scores

    found = opened.compare(lattice_rescorer=given_the_reference)
    name = f"given the test set's labels ({found.rescorer_weights}, {found.verdict})"
    bench.report(f"{name}: change", found.change or 0, "points")
    bench.report(f"{name}: end of its interval", found.change_high or 0, "points", at_most=-0.01)


def _noise(bench: Bench, work: Path) -> None:
    stored = StoredLattices(work, "tri3")

    def result(strategy: Strategy, config: ScoreConfig) -> Evaluation:
        def noise(arcs: pyvot.PhoneLattice) -> Floats:
            rng = np.random.default_rng([strategy.seed, zlib.crc32(arcs.name.encode())])
            return rng.normal(size=len(arcs.start))

        return stored.result(strategy, noise, config)

    baseline = result(Strategy(), ScoreConfig())
    as_baseline = ScoreConfig(
        (baseline.lm_weight,), insertion_penalties=(baseline.insertion_penalty,)
    )

    def trial(seed: int) -> tuple[bool, bool, bool]:
        tuned = result(Strategy(seed=seed, lattice_rescorer="noise"), ScoreConfig())
        forced = (
            Strategy(seed=s, lattice_rescorer="noise", rescorer_weight=4)
            for s in (seed, seed + RESCORERS)
        )
        pairs = ([baseline, tuned], [result(one, as_baseline) for one in forced])
        alone, mutual = (judge(a.score.by_speaker, b.score.by_speaker).verdict for a, b in pairs)
        return any(tuned.rescorer_weights.values()), alone != UNDECIDED, mutual != UNDECIDED

    weighted, called, mutual = np.sum(
        parallel_map(trial, range(RESCORERS), available_cores()), axis=0
    )
    bench.report(f"of {RESCORERS} noise rescorers, given a weight", weighted, "")
    bench.report(f"of {RESCORERS} noise rescorers, called better or worse", called, "", at_most=5)
    bench.report(
        "of as many pairs forced to weight 4, told from each other", mutual, "", at_most=10
    )
