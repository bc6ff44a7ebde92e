"""Stouten and Van hamme's experiments: accuracy (6.1, 6.2), statistics (6.3), rescoring (6.4)."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyvot.core.arrays import Floats, Mask
from pyvot.experiment.studies.context import Context, report_rescoring
from pyvot.experiment.studies.vot import figures, plosives, tokens
from pyvot.experiment.studies.vot.tokens import (
    SYSTEMS,
    Token,
    agreement,
    of,
    vots,
    without_fallbacks,
)
from pyvot.phonetics.phones import STOPS
from pyvot.report.findings import Findings
from pyvot.report.text import fixed, percent
from pyvot.strategies.strategy import Strategy

TOLERANCES_MS = (5, 10, 20, 30)
PAPER_WITHIN = {"forced": ("", "76.1", "91.4", "96.2"), "free": ("", "72.6", "87.8", "93.8")}
PAPER_COUNTS = dict(zip(STOPS, (2181, 2432, 1191, 2588, 3948, 3794), strict=True))
PAPER_BIAS_MS = {
    "b": "2.1 / 0.9", "d": "7.7 / 5.2", "g": "0.9 / 0.0",
    "p": "4.6 / 1.9", "t": "0.6 / -1.3", "k": "2.1 / -1.1", "all": "2.9 / 0.9",
}  # fmt: skip
PAPER_MEAN_MS = {
    "b": "11.8 / 11.3 / 13.0", "d": "18.6 / 17.7 / 20.5", "g": "21.8 / 20.7 / 24.0",
    "p": "40.8 / 39.0 / 45.0", "t": "43.6 / 41.8 / 48.1", "k": "48.0 / 47.1 / 50.3",
}  # fmt: skip
SETS = {
    "forced": ("aligned", "train"),
    "free": ("first-pass", "train"),
    "test": ("aligned", "test"),
}
STRATEGIES = {
    "vot": Strategy(vot_weight="tune"),
    "vot_rivals": Strategy(vot_weight="tune", vot_rivals=True),
}


def run(context: Context) -> Findings:
    findings, sets = Findings("Voice onset time"), {}
    for name, (source, split) in SETS.items():
        phones = (context.phones(source, split), context.phones("reference", split))
        sets[name] = tokens.measure_tokens(context.data(split), *phones, context.runner.workers)
    forced, test = sets["forced"], sets["test"]
    findings.text(
        "This study repeats the experiments of Stouten and Van hamme (2009). A title ends with "
        "the matching table or figure of their paper. The forced set is the training speakers' "
        f"stops, as {context.models[0]} aligns them. The free set is the stops that the "
        "monophone model recognises in the same speech. The test set is the test speakers' "
        "stops, aligned with their transcripts. The constants that the paper leaves open were "
        "tuned on the TIMIT sample's training speakers, so on that corpus only the test set "
        "gives an independent result."
    )
    counts = [[f"/{s}/", *(len(of(t, s)) for t in sets.values()), PAPER_COUNTS[s]] for s in STOPS]
    columns = "Stop | forced | free | test | Paper: forced"
    findings.table("vot_table1", "Stops in each set (Table 1)", columns, counts)
    if any(token.true_ms is not None for token in forced):
        _accuracy(sets, findings)
        title = "Cumulative distribution of the VOT errors, on the forced set (Figure 5)"
        findings.figure(context.picture("vot_figure5"), title, 3.2, figures.accuracy, forced)
        _bias(forced, findings)
    else:
        findings.text("This corpus does not label releases, so accuracy cannot be measured on it.")
    _statistics(forced, findings)
    title = "VOT by right context (Figure 6), and its distribution (Figure 7)"
    findings.figure(context.picture("vot_figures6_7"), title, 3.2, figures.contexts, forced)
    ratios = tokens.log_ratios(forced, test)
    findings.metric("reassignment", "test_ratio_favours_truth", _mean(ratios > 0))
    title = (
        "Log-likelihood ratio of each test stop to the stop of opposite voicing (Figure 8; uses "
        "the test labels)"
    )
    findings.figure(context.picture("vot_figure8"), title, 3.6, figures.ratios, test, ratios)
    _rescoring(context, findings)
    return findings


def _mean(values: Floats | Mask) -> float:
    return float(values.mean()) if len(values) else np.nan


def _accuracy(sets: Mapping[str, Sequence[Token]], findings: Findings) -> None:
    rows = []
    for name, own in sets.items():
        clean, agreements = without_fallbacks(own), {s: agreement(own, s) for s in SYSTEMS}
        agreements["reassignment_without_fallbacks"] = agreement(clean)
        for system, found in agreements.items():
            shares, bias = [found.within(limit) for limit in TOLERANCES_MS], found.median_bias
            label = system.replace("_", " ")
            rows.append([name, label, len(found), *map(percent, shares), fixed(bias)])
            for tolerance, share in zip(TOLERANCES_MS, shares, strict=True):
                findings.metric(system, f"{name}_within_{tolerance}ms", share)
            findings.metric(system, f"{name}_median_bias_ms", bias)
        findings.metric("reassignment", f"{name}_fallback_rate", 1 - len(clean) / max(len(own), 1))
        if name in PAPER_WITHIN:
            rows.append([name, "the paper, against an expert", "", *PAPER_WITHIN[name], ""])
    findings.table(
        "vot_accuracy",
        "Estimates within a tolerance of the labelled release (%)",
        f"Set | System | Stops | {' | '.join(f'{t} ms' for t in TOLERANCES_MS)} | Median bias (ms)",
        rows,
        "Only stops before a vowel or glide are counted. 'reassignment' is the paper's method "
        "with tuned constants. 'reassignment paper' keeps the paper's burst threshold, and has "
        "no minimum VOT. 'aligner' is a control, which takes the aligned segment's length as "
        "the VOT. A fallback is used where the method finds no burst or no voicing.",
    )


def _bias(forced: Sequence[Token], findings: Findings) -> None:
    rows = []
    for name, paper in PAPER_BIAS_MS.items():
        own, cells = of(forced, STOPS if name == "all" else name), []
        for suffix, group in (("", own), ("_without_fallbacks", without_fallbacks(own))):
            found = agreement(group)
            error = found.errors.std() / np.sqrt(len(found)) if len(found) > 1 else np.nan
            cells += [fixed(_mean(found.marked)), fixed(_mean(found.errors)), fixed(error)]
            findings.metric(f"reassignment{suffix}", f"bias_ms_{name}", _mean(found.errors))
        rows.append([name, *cells, paper])
    findings.table(
        "vot_table2",
        "Mean labelled VOT and the estimator's bias, in ms (Table 2)",
        "Stop | Labelled | Bias | Std. error | Labelled, no fallback | Bias, no fallback | "
        "Std. error, no fallback | Paper: bias, all / no fallback",
        rows,
    )


def _statistics(forced: Sequence[Token], findings: Findings) -> None:
    rows = []
    for stop in STOPS:
        own = of(forced, stop)
        groups = {"all": own, **{g: [token for token in own if token.gender == g] for g in "mf"}}
        means = {name: _mean(vots(group)) for name, group in groups.items()}
        for name, mean in means.items():
            findings.metric("reassignment", f"mean_vot_ms_{stop}_{name}", mean)
        counts = (len(groups["m"]), len(groups["f"]))
        rows.append([f"/{stop}/", *map(fixed, means.values()), *counts, PAPER_MEAN_MS[stop]])
    columns = "Stop | All | Men | Women | Men's stops | Women's stops | Paper: all / men / women"
    findings.table("vot_table3", "Mean VOT in ms on the forced set (Table 3)", columns, rows)


def _rescoring(context: Context, findings: Findings) -> None:
    note = (
        "In the paper, rescoring lowered the PER on full TIMIT from 26.70 to 26.53. vot_rivals "
        "first puts back the stops of opposite voicing that pruning removed."
    )
    results = report_rescoring(context, findings, "vot_rescoring", STRATEGIES, note)
    baseline, rows = results["baseline"].score, []
    pairs = baseline.pairs
    voicing_errors = sum(map(plosives.is_voicing_error, pairs))
    errors = sum(spoken != heard for spoken, heard in pairs if spoken in STOPS)
    floor = (baseline.errors - voicing_errors) / baseline.reference_length
    findings.metric("perfect_voicing", "phone_error_rate", floor)
    findings.metric("baseline", "plosive_errors", errors)
    for name, score in ((name, results[name].score) for name in STRATEGIES):
        mended, introduced = plosives.plosive_changes(baseline, score)
        gained = (baseline.errors - score.errors) / voicing_errors if voicing_errors else None
        rows.append([name, errors, mended, introduced, percent(floor, 2), percent(gained, 0)])
        findings.metric(name, "plosive_errors_fixed", mended)
        findings.metric(name, "plosive_errors_introduced", introduced)
        findings.metric(name, "share_of_possible_gain", gained)
    findings.table(
        "vot_plosives",
        "Plosive errors on the test set",
        "Strategy | Before | Fixed | Introduced | PER with perfect voicing* (%) | "
        "Share of that gained (%)",
        [*rows, ["the paper, full TIMIT", 1853, 80, "", "25.85", 20]],
        "* This column uses the test set's labels. It is the baseline's PER after correcting "
        "every stop whose only error is its voicing.",
    )
    present = plosives.rivals_on_best_paths(context, results["baseline"].weights)
    was_wrong = (plosives.is_voicing_error(pair) for pair in pairs if pair[1] in STOPS)
    needed = [has for has, wrong in zip(present, was_wrong, strict=True) if wrong]
    findings.metric("baseline", "rival_in_lattice", sum(present) / max(len(present), 1))
    findings.metric("baseline", "rival_in_lattice_when_needed", _mean(np.array(needed)))
    findings.text(
        f"The stop of opposite voicing was in the lattice for {sum(present)} of the {len(present)} "
        f"stops recognised, and for {sum(needed)} of the {len(needed)} whose voicing was wrong."
    )
