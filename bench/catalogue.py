"""Every benchmark, in groups that can be named on the command line.

`accuracy` gives the same figures however busy the machine is, and `speed` needs a quiet one.
`checks` make no table: they only hold the product to its targets.
"""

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
    recognition,
    signals,
    skipping,
    speed,
    strategies,
    studies,
    unlabelled,
    verdicts,
    vot,
    words,
)
from bench.harness import Bench

Benchmark = Callable[[Bench], None]

GROUPS: dict[str, list[Benchmark]] = {
    "accuracy": [
        *(recognition.error_rates, recognition.ideas, cues.ablation, verdicts.simulation),
        *(words.words, words.word_graph, words.guessing),
        *(vot.vot, vot.vot_details, aligning.aligning, languages.languages),
        *(unlabelled.all_stops, unlabelled.prompts),
        *(studies.vot_study, studies.landmarks, studies.boundaries, studies.consonants),
    ],
    "speed": [speed.machine, speed.recipe_speed, speed.lab_speed, kaldi.kaldi_gmms],
    "pretrained": [
        *(pretrained.encoder_errors, pretrained.encoder_ideas, pretrained.encoder_speed),
        *(skipping.skipping, skipping.skipping_choices, pretrained.ctc),
    ],
    "checks": [
        *(recipes.four_gmms, recipes.scale, strategies.strategies, cues.cues_cost),
        *(decoding.search, decoding.rescoring, decoding.dropping, words.large_graphs),
        *(verdicts.rescorers, comparing.million_words, comparing.sweep_cost, comparing.tuning),
        *(signals.stops, signals.segments, corrections.corrections, kaldi.kaldi_network),
    ],
}
BENCHMARKS = {one.__name__: one for group in GROUPS.values() for one in group}
