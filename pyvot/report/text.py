"""Figures and results as text, for the cells of tables and the notes under them."""

import math
from collections.abc import Sequence

from pyvot.evaluation.names import NOT_APPLIED, POOLED
from pyvot.evaluation.rows import Row
from pyvot.evaluation.sctk import SMALLEST_P
from pyvot.evaluation.statistics import ALPHA
from pyvot.evaluation.verdict import UNDECIDED, Comparison, Judgement

COMPARISON_COLUMNS = "Change (points) | 95% interval | p pairs | p Wilcoxon | Corrected p | Verdict"
COMPARISON_NOTE = (
    "'p pairs' and 'p Wilcoxon' are uncorrected p-values from SCTK's matched-pairs and Wilcoxon "
    "tests. The corrected p-value, the interval and the verdict come from a t test over speakers."
)
JUDGEMENT_HEADER = ("change", "95% interval", "verdict")
SMALL_GAIN = 1.0
"""In points. A test that could miss more than this cannot judge most ideas."""
CORE_TEST_SPEAKERS = 24
SUGGESTED_FOLDS = 4
PRETRAINED_NOTE = (
    "A pretrained model may have been trained on this speech, especially if it is LibriSpeech."
)
LABELS_NOTE = "* This strategy uses the test set's own labels, which new speech would not have."
CHOSEN_NOTE = "† This point of the sweep had the fewest errors on the dev set."
OFF_NOTE = (
    "Not applied means that the idea's weight switched it off, as tuning does when the dev set "
    "shows no clear gain. This does not show that the idea has no effect."
)
OWN_CONTROL_NOTE = (
    "A control of your own function copies only how many frames it scored and how it scaled them. "
    "It does not imitate other changes, such as smoothing."
)
OWN_SPEAKER_SHARE = 0.9
"""Of the utterances. With this many speakers, the labels hardly group anything."""
SYNTHETIC_NOTE = (
    "This speech is SYNTHETIC. The results show that pyvot works, not what helps on real speech."
)


def percent(share: float | None, decimals: int = 1) -> str:
    return fixed(None if share is None else 100 * share, decimals)


def fixed(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:{'+' if signed else ''}.{decimals}f}"


def format_p(p: float | None) -> str:
    """Never rounded across the level of significance."""
    if p is None:
        return ""
    return "<0.001" if p <= SMALLEST_P else f"{min(p, ALPHA - 0.001) if p < ALPHA else p:.3f}"


def is_off(found: Judgement | None) -> bool:
    return isinstance(found, Comparison) and not found.applied


def interval(found: Judgement) -> str:
    low, high = (fixed(end, 2, signed=True) for end in (found.change_low, found.change_high))
    return f"({low}, {high})" if low and not is_off(found) else ""


def verdict(found: Judgement) -> str:
    if is_off(found):
        return NOT_APPLIED
    if found.verdict != UNDECIDED:
        return found.verdict or ""
    if found.within is None:
        return f"{UNDECIDED}: one speaker cannot tell"
    return f"{UNDECIDED}: within ±{found.within:.2f} points"


def judgement_cells(found: Judgement | None) -> list[str]:
    """For the columns of `JUDGEMENT_HEADER`."""
    if not found or is_off(found):
        return ["", "", NOT_APPLIED * is_off(found)]
    margin = f" (±{found.within:.2f})" if found.verdict == UNDECIDED and found.within else ""
    return [fixed(found.change, 2, signed=True), interval(found), f"{found.verdict or ''}{margin}"]


def remark(found: Judgement) -> str:
    """To follow the verdict of an idea of which only a part was applied."""
    return f" ({found.status})" if isinstance(found, Row) and found.applied and found.status else ""


def comparison_cells(found: Comparison | None) -> list[str]:
    if not found or is_off(found):
        return ["", "", "", "", "", NOT_APPLIED * is_off(found)]
    p_values = map(format_p, (found.p_mapsswe, found.p_wilcoxon, found.p_corrected))
    return [fixed(found.change, 2, signed=True), interval(found), *p_values, verdict(found)]


def tested(row: Row) -> str:
    speakers = f"{row.speakers} {'test ' * (row.set == 'test')}speaker{'s' * (row.speakers != 1)}"
    return speakers + " pooled over folds" * (row.set == POOLED)


def system(row: Row) -> str:
    return f"{row.label} with {row.model}" if row.is_decoded else row.label


def marked(row: Row) -> str:
    """Its label, with a dagger if dev chose it from a sweep."""
    return row.label + "†" * bool(row.chosen)


def in_set(rows: Sequence[Row], name: str) -> list[Row]:
    return [row for row in rows if row.set == name]


def best_evidence(rows: Sequence[Row]) -> list[Row]:
    """Each model and strategy over folds if it has them, and else on test."""
    found = {(r.model, r.strategy): r for r in (*in_set(rows, "test"), *in_set(rows, POOLED))}
    return list(found.values())


def dev_cell(rows: Sequence[Row], row: Row) -> str:
    """Empty for folds, which have each their own dev set."""
    same = (r for r in in_set(rows, "dev") if (r.model, r.strategy) == (row.model, row.strategy))
    return next((fixed(dev.per) for dev in same if row.set == "test"), "")


def notes(rows: Sequence[Row], corpus_notes: Sequence[str], folds_option: str = "") -> list[str]:
    """What a reader of these rows must know.

    `folds_option` is how that reader would ask for cross-validation, such as `--folds 4`. Without
    it none is advised, as for a model that cannot be trained again.
    """
    found = footnotes(rows)
    found += [
        f"{row.failed} {row.set} utterance(s) failed to decode with {row.model} and "
        f"{row.strategy}, and count as deletions."
        for row in rows
        if row.failed and row.is_decoded
    ]
    found += [PRETRAINED_NOTE] * any(row.model in ("encoder", "ctc") for row in rows)
    best = best_evidence(rows)
    found += [
        f"With {row.model} and {row.strategy}, the best {row.at_edge} is at the edge of the range "
        "that was tried. Widen the range in conf/score.conf."
        for row in best
        if row.at_edge
    ]
    found += [OWN_CONTROL_NOTE] * any(map(_has_own_control, best))
    found += filter(None, (f(best) for f in (_unfitted, _switched_off, _own_speakers)))
    found += filter(None, [_more_speakers(best, folds_option)])
    return [*found, *([SYNTHETIC_NOTE] if any(row.synthetic for row in rows) else corpus_notes)]


def footnotes(rows: Sequence[Row]) -> list[str]:
    """What the marks in a table of these rows mean."""
    marks = {
        LABELS_NOTE: any(row.uses_test_labels for row in rows),
        CHOSEN_NOTE: any(row.chosen for row in rows),
    }
    return [note for note, is_needed in marks.items() if is_needed]


def caption_notes(rows: Sequence[Row]) -> list[str]:
    """All that a table of these rows must say when it stands alone in a paper."""
    off = [OFF_NOTE] * any(row.status for row in rows)
    return [*footnotes(rows), *off, *filter(None, [_unfitted(rows), _own_speakers(rows)])]


def _has_own_control(row: Row) -> bool:
    return "frame-strategy=" in row.settings and bool(row.regular or row.against_control)


def _unfitted(rows: Sequence[Row]) -> str:
    names = dict.fromkeys(r.sweep or r.strategy for r in rows if r.unfitted and not r.is_control)
    return bool(names) * (
        f"The folds of {', '.join(names)} are valid only if the code learned nothing from this "
        "corpus, since they test on training speakers too. Code that learns needs a fit method."
    )


def _switched_off(rows: Sequence[Row]) -> str:
    models: dict[str, list[str]] = {}
    for row in rows:
        if row.status:
            part = row.status.removesuffix(NOT_APPLIED)
            part = part.removeprefix("own ") if part == "own rescorer " else part
            name = f"the {part}of {row.strategy}" if part else row.strategy
            models.setdefault(name, []).append(row.model)
    named = "; ".join(f"{name} ({', '.join(own)})" for name, own in models.items())
    anyway = "To test an idea anyway, set its weight to a number in place of tune."
    return named and f"{OFF_NOTE} This happened to {named}. {anyway}"


def _own_speakers(rows: Sequence[Row]) -> str:
    if not any(1 < row.speakers >= OWN_SPEAKER_SHARE * row.utterances > 0 for row in rows):
        return ""
    return (
        "Each utterance counts as its own speaker, so the intervals are too narrow if anyone "
        "spoke more than once. Name the real speakers in utt2spk."
    )


def _more_speakers(rows: Sequence[Row], folds_option: str) -> str:
    undecided = (row for row in rows if row.verdict == UNDECIDED and row.applied)
    if not (vague := [row for row in undecided if (row.within or math.inf) > SMALL_GAIN]):
        return ""
    row = max(vague, key=lambda row: row.within or math.inf)
    missed = f"a change of {row.within:.2f} points" if row.within else "any change"
    sentences = [f"With {tested(row)}, {missed} could be missed."]
    if row.set != POOLED and in_set(rows, POOLED):
        sentences.append(f"That is for {system(row)}, which was not cross-validated.")
        sentences.append("To cross-validate it, name it in --strategies and give --folds.")
    elif row.set == POOLED:
        sentences.append("A larger corpus would help.")
    elif folds_option:
        sentences.append(f"Use {folds_option} to test on everyone.")
    if row.corpus == "TIMIT" and row.speakers <= CORE_TEST_SPEAKERS:
        sentences.append("--corpus.test-set=complete in a --conf file gives 168 test speakers.")
    return " ".join(sentences)
