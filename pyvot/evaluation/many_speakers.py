"""SCTK's time grows with the square of the speakers, who may be as many as the utterances."""

import itertools
import re
from collections.abc import Mapping

from pyvot.evaluation.sctk import Score, Transcripts, sclite, significance

SCORED_AT_ONCE = 1000
MOST_TESTED = 5000
"""Speakers. Beyond that, SCTK's two tests over speakers are left out."""
_BETWEEN_SPEAKERS = re.compile(r"</SPEAKER>\s*<SPEAKER [^\n]*\n")


def score_in_batches(
    references: Transcripts, hypotheses: Transcripts, speakers: Mapping[str, str]
) -> Score:
    """What `sclite` gives for all of them at once."""
    everyone = sorted({speakers[name] for name in references})
    batch_of = {speaker: place // SCORED_AT_ONCE for place, speaker in enumerate(everyone)}
    batches: list[dict[str, list[str]]] = [{} for _ in everyone[::SCORED_AT_ONCE]]
    for name, symbols in references.items():
        batches[batch_of[speakers[name]]][name] = list(symbols)
    scores = [sclite(batch, hypotheses, speakers) for batch in batches]
    return Score.pooled(scores) if scores[1:] else scores[0]


def p_values(baseline: Score, other: Score) -> dict[str, float | None]:
    """As `significance`. The tests over segments and sentences do not depend on who spoke."""
    if len(baseline.pairs_by_speaker) <= MOST_TESTED:
        return significance(baseline, other)

    def in_groups(score: Score) -> Score:
        kept = itertools.cycle([False] * 99 + [True])
        return Score(_BETWEEN_SPEAKERS.sub(lambda between: between[0] * next(kept), score.sgml))

    return significance(in_groups(baseline), in_groups(other)) | {"wilcoxon": None, "sign": None}
