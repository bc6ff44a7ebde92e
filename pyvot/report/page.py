"""The report: verdicts first, then the evidence."""

from collections.abc import Sequence
from pathlib import Path

from pyvot.delimited import write_rows
from pyvot.files import write_lines, write_text
from pyvot.report.findings import Block, fixed, percent, table_block
from pyvot.report.html import render_page
from pyvot.report.latex import latex_table
from pyvot.report.results import (
    RESULTS,
    Row,
    collect_results,
    current_studies,
    format_p,
    interval,
    notes,
)
from pyvot.workflow.plan import BASELINE
from pyvot.workflow.stamps import Step, read_json

FEW_SPEAKERS = 6
"""With fewer, no test over speakers can reach p < 0.05."""
PUBLISHED = [
    ("He et al., GMM (tri2)", "baseline", "23.8"),
    ("He et al., GMM (tri2)", "half the frames dropped", "24.3"),
    ("He et al., DNN", "baseline", "22.7"),
    ("He et al., DNN", "half the frames dropped", "23.2"),
    ("He et al., DNN", "hybrid, 54% dropped*", "22.8"),
    ("Stouten and Van hamme", "baseline", "26.70"),
    ("Stouten and Van hamme", "VOT rescoring", "26.53"),
]


def write_report() -> Path:
    rows, studies = collect_results(), current_studies()
    step = Step(
        "report", RESULTS, [RESULTS / "per.json", RESULTS / "provenance.json", *studies.values()]
    )
    page = step.output("report.html")
    if step.is_current():
        return page
    with step.running("writing the report"):
        from pyvot.report.examples import example_figures

        record = read_json(RESULTS / "provenance.json") or {}
        corpus, test = record["corpus"], [row for row in rows if row["set"] == "test"]
        sections = [
            ("Verdicts", _verdicts(test, corpus)),
            ("Error rates", _error_rates(rows, step)),
        ]
        for findings in map(read_json, studies.values()):
            sections += [(findings["title"], findings["blocks"])] if findings else []
        sections += [("Examples", example_figures(test, step)), ("Provenance", _provenance(record))]
        remarks = [note for note in notes(rows, corpus) if not note.startswith("*")]
        is_caution = ("SYNTHETIC", "INCOMPLETE", "failed")
        opening = [
            {
                "kind": "warning" if any(word in note for word in is_caution) else "note",
                "text": note,
            }
            for note in remarks
        ]
        for table in (
            block for _, blocks in sections for block in blocks if block["kind"] == "table"
        ):
            _write_table(step, table, corpus["synthetic"])
        write_text(page, render_page(f"Phone recognition on {corpus['name']}", opening, sections))
    return page


def _write_table(step: Step, table: Block, synthetic: bool) -> None:
    rows = (dict(zip(table["columns"], row, strict=True)) for row in table["rows"])
    write_rows(step.output(f"tables/{table['name']}.tsv"), table["columns"], rows)
    marked = table | {"title": table["title"] + " (synthetic speech)" * synthetic}
    write_lines(step.output(f"tables/{table['name']}.tex"), latex_table(marked))


def _name(row: Row) -> str:
    return row["strategy"] + "*" * row["uses_test_labels"]


def _verdicts(test: Sequence[Row], corpus: Row) -> list[Block]:
    tried = sorted(
        (row for row in test if row["strategy"] != BASELINE), key=lambda r: r["strategy"]
    )
    if not tried:
        return [
            {"kind": "text", "text": "Only the baseline was run. Add others with --strategies."}
        ]
    table = table_block(
        "verdicts",
        "Each strategy against the baseline, on the test set",
        (
            "Strategy",
            "Model",
            "Verdict",
            "Change in PER (points)",
            "95% interval",
            "Corrected p",
            "Frames dropped (%)",
        ),
        (
            (
                _name(r),
                r["model"],
                r["verdict"],
                fixed(r["change"], signed=True),
                interval(r),
                format_p(r["p_holm"]),
                percent(r["drop_rate"], 0),
            )
            for r in tried
        ),
        "The verdict is SCTK's matched-pairs test at 0.05, with Holm's correction for the "
        "strategies tried on that model. The interval is a paired bootstrap over speakers, "
        "uncorrected. * Uses the test set's own labels, so it could not be had on new speech.",
    )
    size = f"The test set has {corpus['sizes']['test']}."
    if int(corpus["sizes"]["test"].split()[0]) < FEW_SPEAKERS:
        size += (
            " That is too few speakers for the Wilcoxon and sign tests to find anything, and the "
            "intervals are likely too narrow. No detectable difference does not mean no difference."
        )
    return [table, {"kind": "text", "text": size}]


def _error_rates(rows: Sequence[Row], step: Step) -> list[Block]:
    dev = {(row["model"], row["strategy"]): row["per"] for row in rows if row["set"] == "dev"}
    test = [row for row in rows if row["set"] == "test"]
    table = table_block(
        "per",
        "Phone error rate (%), and p-values against the baseline",
        (
            "Model",
            "Strategy",
            "Dev",
            "Test",
            "LM weight",
            "Other weights",
            "Matched pairs",
            "Wilcoxon",
            "Sign",
            "McNemar",
        ),
        (
            (
                *(r["model"], _name(r), fixed(dev[r["model"], r["strategy"]]), fixed(r["per"])),
                *(f"{r['lm_weight']:g}", r["rescorer_weights"]),
                *(
                    format_p(r.get(f"p_{name}"))
                    for name in ("mapsswe", "wilcoxon", "sign", "mcnemar")
                ),
            )
            for r in test
        ),
        "Weights are chosen on dev, so dev figures are optimistic. * Uses the test set's own "
        "labels.",
    )
    published = table_block(
        "published",
        "The papers' own figures, on full TIMIT",
        ("Source", "System", "PER (%)"),
        PUBLISHED,
        "He et al.'s dropping figures are worked out from the relative changes in their Table IV.",
    )
    return [*_change_figure(test, step), table, published]


def _change_figure(test: Sequence[Row], step: Step) -> list[Block]:
    from pyvot.plotting import GREY, drawing

    tried = [row for row in test if row.get("change_low") is not None]
    names, models = (
        list(dict.fromkeys(map(key, tried))) for key in (_name, lambda row: row["model"])
    )
    if not tried:
        return []
    path = step.output("figures/changes.png")
    with drawing(path, 1 + len(names) * (0.2 + 0.08 * len(models))) as figure:
        axes = figure.subplots()
        axes.axvline(0, color=GREY, linewidth=0.8)
        for index, model in enumerate(models):
            own = [row for row in tried if row["model"] == model]
            y = [names.index(_name(r)) + 0.7 * ((index + 0.5) / len(models) - 0.5) for r in own]
            (dots,) = axes.plot([row["change"] for row in own], y, "o", label=model)
            low, high = ([row[key] for row in own] for key in ("change_low", "change_high"))
            axes.hlines(y, low, high, dots.get_color())
        axes.set_yticks(range(len(names)), names)
        axes.set(
            ylim=(len(names) - 0.5, -0.5), xlabel="Change in test PER (points); left is better"
        )
        figure.legend(loc="outside right upper")
    return [
        {
            "kind": "figure",
            "title": "Changes from the baseline, with 95% intervals",
            "path": str(path),
        }
    ]


def _provenance(record: Row) -> list[Block]:
    corpus = record["corpus"]
    sizes = "; ".join(f"{name}: {size}" for name, size in corpus["sizes"].items())
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    settings = "\n\n".join(
        "\n".join([f"# {name}", *lines]) for name, lines in record["settings"].items()
    )
    return [
        {"kind": "text", "text": f"Corpus: {corpus['source']} ({sizes})."},
        {"kind": "text", "text": f"Run {record['run_id']}, with {versions}."},
        {"kind": "details", "title": "Every setting and seed", "text": settings},
    ]
