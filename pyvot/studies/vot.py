"""Stouten and Van hamme's experiments: accuracy (6.1, 6.2), statistics (6.3), rescoring (6.4)."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyvot.arrays import Floats, Mask
from pyvot.phones import OPPOSITE_VOICING, STOPS
from pyvot.report.findings import Findings, fixed, percent
from pyvot.segments import read_ctm
from pyvot.steps.align import aligned_times
from pyvot.steps.first_pass import first_pass_times
from pyvot.studies import vot_rescoring
from pyvot.studies.context import Context, best_gmm
from pyvot.studies.vot_tokens import SYSTEMS, Token, measure_tokens
from pyvot.vot.evaluation import Agreement
from pyvot.vot.histograms import BIN_CENTRES_MS, VotHistograms, vot_bin

models_used = best_gmm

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
Sets = Mapping[str, Sequence[Token]]


def run(context: Context, findings: Findings) -> None:
    experiment, runner = context.experiment(), context.runner
    train, test = context.data("train"), context.data("test")
    segmentations = {
        "forced": ("train", aligned_times(experiment, train, runner.workers)),
        "free": ("train", first_pass_times(experiment, train, runner)[0]),
        "test": ("test", aligned_times(experiment, test, runner.workers)),
    }
    sets = {
        name: measure_tokens(
            context.data(split), read_ctm(ctm), context.reference(split), runner.workers
        )
        for name, (split, ctm) in segmentations.items()
    }
    findings.text(
        f"The forced set is the training speakers' stops as {context.models[0]} aligns them; the "
        "free set is the stops that monophones recognise in the same speech; the test set is the "
        "test speakers' stops, aligned with their own transcripts. The estimator's open choices "
        "were settled on the TIMIT sample's training speakers, so there only the test set is "
        "independent of them."
    )
    counts = [[f"/{s}/", *(len(_of(t, s)) for t in sets.values()), PAPER_COUNTS[s]] for s in STOPS]
    findings.table(
        "vot_table1", "Stops in each set (Table 1)", ("Stop", *sets, "Paper: forced"), counts
    )
    if any(token.true_ms is not None for token in sets["forced"]):
        _accuracy(sets, findings)
        _bias(sets["forced"], findings)
    else:
        findings.text("This corpus does not label releases, so accuracy cannot be measured on it.")
    _statistics(sets["forced"], findings)
    _log_ratios(sets, findings)
    vot_rescoring.run(context, findings)


def _of(tokens: Sequence[Token], stops: Sequence[str], right: str = "") -> list[Token]:
    return [t for t in tokens if t.context.stop in stops and right in ("", t.context.right)]


def _vots(tokens: Sequence[Token], system: str = "reassignment") -> Floats:
    return np.array([token.vot_ms[system] for token in tokens])


def _agreement(tokens: Sequence[Token], system: str = "reassignment") -> Agreement:
    known = [token for token in tokens if token.true_ms is not None]
    return Agreement(
        _vots(known, system), np.array([t.true_ms for t in known]), np.ones(len(known))
    )


def _mean(values: Floats | Mask) -> float:
    return float(values.mean()) if len(values) else np.nan


def _accuracy(sets: Sets, findings: Findings) -> None:
    rows = []
    for name, tokens in sets.items():
        clean = [token for token in tokens if not token.used_fallback]
        agreements = {system: _agreement(tokens, system) for system in SYSTEMS}
        for system, found in (
            agreements | {"reassignment_without_fallbacks": _agreement(clean)}
        ).items():
            shares = [found.within(tolerance) for tolerance in TOLERANCES_MS]
            rows.append(
                [
                    name,
                    system.replace("_", " "),
                    len(found),
                    *map(percent, shares),
                    fixed(found.median_bias),
                ]
            )
            for tolerance, share in zip(TOLERANCES_MS, shares, strict=True):
                findings.metric(system, f"{name}_within_{tolerance}ms", share)
            findings.metric(system, f"{name}_median_bias_ms", found.median_bias)
        findings.metric(
            "reassignment", f"{name}_fallback_rate", 1 - len(clean) / max(len(tokens), 1)
        )
        rows += (
            [[name, "the paper, against an expert", "", *PAPER_WITHIN[name], ""]]
            if name in PAPER_WITHIN
            else []
        )
    findings.table(
        "vot_accuracy",
        "Estimates within a tolerance of the labelled release (%)",
        ("Set", "System", "Stops", *(f"{t} ms" for t in TOLERANCES_MS), "Median bias (ms)"),
        rows,
        "Stops before a vowel or glide. 'aligner' is the control: the length of the aligned "
        "segment itself.",
    )
    with findings.figure(
        "vot_figure5", "Share of errors below a size, on the forced set (Figure 5)"
    ) as figure:
        panels, limits = figure.subplots(1, 3, sharey=True), range(41)
        clean = [token for token in sets["forced"] if not token.used_fallback]
        curves = (
            {system: _agreement(sets["forced"], system) for system in SYSTEMS},
            *(
                {f"/{s}/": _agreement(_of(tokens, s)) for s in STOPS}
                for tokens in (sets["forced"], clean)
            ),
        )
        for axes, title, groups in zip(
            panels, ("By system", "By stop", "By stop, without fallbacks"), curves, strict=True
        ):
            for label, found in groups.items():
                axes.plot(limits, [100 * found.within(limit) for limit in limits], label=label)
            axes.set(title=title, xlabel="Absolute error (ms)")
            axes.legend(loc="lower right")
        panels[0].set_ylabel("%")


def _bias(forced: Sequence[Token], findings: Findings) -> None:
    rows = []
    for name, stops in [*((stop, (stop,)) for stop in STOPS), ("all", STOPS)]:
        tokens, cells = _of(forced, stops), []
        for suffix, group in (
            ("", tokens),
            ("_without_fallbacks", [t for t in tokens if not t.used_fallback]),
        ):
            found = _agreement(group)
            error = found.errors.std() / np.sqrt(len(found)) if len(found) > 1 else np.nan
            cells += [fixed(_mean(found.marked)), fixed(_mean(found.errors)), fixed(error)]
            findings.metric(f"reassignment{suffix}", f"bias_ms_{name}", _mean(found.errors))
        rows.append([name, *cells, PAPER_BIAS_MS[name]])
    columns = ("Labelled", "Bias", "Std. error")
    headings = (
        "Stop",
        *columns,
        *(f"{c}, no fallback" for c in columns),
        "Paper: bias, all / no fallback",
    )
    findings.table(
        "vot_table2", "Mean labelled VOT and the estimator's bias, in ms (Table 2)", headings, rows
    )


def _statistics(forced: Sequence[Token], findings: Findings) -> None:
    rows = []
    for stop in STOPS:
        groups = {
            g or "all": [t for t in _of(forced, stop) if g in ("", t.gender)]
            for g in ("", "m", "f")
        }
        means = {name: _mean(_vots(tokens)) for name, tokens in groups.items()}
        for name, mean in means.items():
            findings.metric("reassignment", f"mean_vot_ms_{stop}_{name}", mean)
        rows.append(
            [
                f"/{stop}/",
                *map(fixed, means.values()),
                len(groups["m"]),
                len(groups["f"]),
                PAPER_MEAN_MS[stop],
            ]
        )
    columns = (
        "Stop",
        "All",
        "Men",
        "Women",
        "Men's stops",
        "Women's stops",
        "Paper: all / men / women",
    )
    findings.table("vot_table3", "Mean VOT in ms on the forced set (Table 3)", columns, rows)

    with findings.figure(
        "vot_figures6_7", "VOT by right context (Figure 6), and its distribution (Figure 7)"
    ) as figure:
        by_context, histogram = figure.subplots(1, 2, width_ratios=[3, 2])
        for index, right in enumerate(("", "ih", "aa", "eh")):
            found = [
                (x, vots)
                for x, stop in enumerate("pbtdkg")
                if len(vots := _vots(_of(forced, stop, right)))
            ]
            places = [x + 0.18 * (index - 1.5) for x, _ in found]
            by_context.errorbar(
                places,
                [v.mean() for _, v in found],
                [v.std() for _, v in found],
                fmt="o",
                label=right or "any",
            )
        by_context.set_xticks(range(6), list("pbtdkg"))
        by_context.set_ylabel("VOT (ms), mean and deviation")
        by_context.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, 1.12))
        right = "eh" if len(_of(forced, STOPS, "eh")) >= 100 else ""
        for stops in ("bdg", "ptk"):
            counts = np.bincount(
                vot_bin(_vots(_of(forced, stops, right)) / 1000), minlength=len(BIN_CENTRES_MS)
            )
            histogram.bar(
                BIN_CENTRES_MS, counts / max(counts.sum(), 1), 5, alpha=0.6, label=" ".join(stops)
            )
        histogram.set(
            xlabel="VOT (ms)",
            title=f"Before /{right}/" if right else "Any context (too few before /eh/)",
        )
        histogram.legend()


def _log_ratios(sets: Sets, findings: Findings) -> None:
    histograms = VotHistograms(
        (t.context.left, t.context.stop, t.context.right, t.vot_ms["reassignment"] / 1000)
        for t in sets["forced"]
    )

    def ratios(tokens: Sequence[Token]) -> Floats:
        curves = (
            histograms.log_ratio([t.context.left], t.context.stop, [t.context.right])
            for t in tokens
        )
        return np.array(
            [
                curve[index]
                for curve, index in zip(curves, vot_bin(_vots(tokens) / 1000), strict=True)
            ]
        )

    findings.metric("reassignment", "test_ratio_favours_truth", _mean(ratios(sets["test"]) > 0))
    title = (
        "Log-likelihood ratio of each test stop against its opposite in voicing (Figure 8; uses "
        "the test labels)"
    )
    with findings.figure("vot_figure8", title, 3.6) as figure:
        for column, voiceless in zip(
            figure.subplots(2, 3, sharex=True, sharey=True).T, "ptk", strict=True
        ):
            for axes, stop in zip(column, (voiceless, OPPOSITE_VOICING[voiceless]), strict=True):
                tokens = _of(sets["test"], stop)
                axes.axhline(0, color="grey", linewidth=0.6)
                axes.plot(_vots(tokens), ratios(tokens), "o", alpha=0.5)
                axes.set_title(f"/{stop}/")
        figure.supxlabel("VOT (ms)", size=9)
        figure.supylabel("log10 ratio", size=9)
