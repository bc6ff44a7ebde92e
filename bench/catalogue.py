"""Every benchmark, in groups that can be named on the command line."""

from collections.abc import Callable

from bench import (
    aligning,
    comparing,
    corrections,
    cues,
    decoding,
    kaldi,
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

Benchmark = Callable[[Bench], None]

GROUPS: dict[str, list[Benchmark]] = {
    "accuracy": [verdicts.simulation],
    "speed": [kaldi.kaldi_ladder],
    "pretrained": [
        pretrained.encoder_speed,
        pretrained.encoder_errors,
        pretrained.skipping,
        pretrained.ctc,
    ],
    "checks": [
        *(signals.vot, signals.segments, recipes.defaults, recipes.ladder, strategies.strategies),
        *(decoding.search, decoding.rescoring, decoding.dropping, verdicts.rescorers),
        *(comparing.million_words, comparing.sweep_cost, comparing.tuning),
        *(cues.cues, cues.fast, cues.ablation),
        *(vot.first_stop, aligning.aligning, aligning.an_hour),
        *(languages.languages, unlabelled.all_stops, unlabelled.prompts),
        *(unlabelled.an_unlabelled_hour, corrections.corrections, words.words, words.word_recipe),
        *(kaldi.kaldi_network, recipes.scale),
    ],
}
BENCHMARKS = {one.__name__: one for group in GROUPS.values() for one in group}
