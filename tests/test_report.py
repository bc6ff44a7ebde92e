"""results/report.html, in a real browser."""

import json
import os
import re
import subprocess

import pytest
from helpers import chromium, read_csv, recipe, results, write

from pyvot.report.findings import Block, Findings, Mark
from pyvot.report.html import render_page
from pyvot.report.latex import latex_table

HOSTILE = '<img src=x onerror="document.title=1">&amp; $x_1$ 50%'
# The page allows no scripts of its own, so a second page looks into it through a frame.
PROBE = """<iframe src="report.html" width="WIDTH" height="900" onload="
  const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
  document.body.textContent = encodeURIComponent(JSON.stringify({
    text: page.body.innerText,
    first: page.querySelector('h2').innerText,
    verdicts: all('#verdicts tbody tr').map(row => [...row.cells].map(cell => cell.innerText)),
    images: all('img').map(image => [image.src.slice(0, 5), image.naturalWidth > 0]),
    opens: page.querySelector('section figure > div')?.className,
    forest: all('.forest > div:has(.said)').map(row => {
      const [zero, bar = zero] = row.querySelectorAll('line');
      return [row.className, ...[bar.x1, bar.x2, zero.x1].map(x => x.baseVal.value)];
    }),
    panels: all('.panel:has(svg)').map(one => ['rect', 'figure:nth-child(2) tbody tr'].map(
      query => one.querySelectorAll(query).length)),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }))"></iframe>"""


def browse(page, folder, width=1100):
    from urllib.parse import unquote

    browser = chromium()
    write(folder / "report.html", page)
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-quic",
    ]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    probe = write(folder / "probe.html", PROBE.replace("WIDTH", str(width)))
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", probe.as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    return json.loads(unquote(re.search("<body>(.*?)</body>", dom, re.DOTALL)[1]))


@pytest.mark.parametrize("width", [1100, 400])
def test_the_page_stands_alone_and_opens_with_verdicts(finished_demo, tmp_path, width):
    seen = browse((finished_demo / "results/report.html").read_text("utf-8"), tmp_path, width)
    assert (
        seen["first"] == "Verdicts" and "SYNTHETIC" in seen["text"][:600] and seen["overflow"] == 0
    )
    expected = {
        name: row["status"] or row["verdict"]
        for (_, name), row in results(finished_demo).items()
        if name != "baseline"
    }
    assert {row[0].rstrip("*"): row[2] for row in seen["verdicts"]} == expected
    assert {row[0] for row in seen["verdicts"] if row[0].endswith("*")} == {
        "hybrid*",
        "landmark_weight*",
    }
    assert seen["images"] == [["data:", True]] * 8 and seen["opens"] == "forest"
    assert (
        len(seen["forest"])
        == len(expected)
        == len(seen["panels"]) + seen["text"].count("the same errors")
    )
    for (verdict, low, high, zero), said in zip(
        seen["forest"], sorted(expected.items()), strict=True
    ):
        if said[1] == "not applied":
            assert verdict == "off" and low == high
            continue
        assert verdict == said[1].replace("no detectable difference", "undecided")
        assert (low <= zero <= high) == (verdict == "undecided") and low < high
    assert seen["panels"][0] == [8, 8] and "heard as" in seen["text"]


def test_labels_stay_text_in_the_page_and_in_latex(tmp_path):
    section = Findings(HOSTILE)
    section.table("verdicts", HOSTILE, HOSTILE, [[HOSTILE]], HOSTILE)
    (table,) = section.blocks
    marks = [Mark(HOSTILE, 1, 0, 2, HOSTILE, HOSTILE, HOSTILE, HOSTILE)]
    charts = [Block(kind, marks=marks) for kind in ("forest", "bars")]
    section.blocks.append(Block("panel", HOSTILE, HOSTILE, parts=charts, is_open=True))
    seen = browse(render_page(HOSTILE, [Block("note", HOSTILE)], [section]), tmp_path)
    assert seen["text"].count(HOSTILE) == 13 and not seen["images"]
    assert r"\&amp; \$x\_1\$ 50\% \\" in "\n".join(latex_table(table))


def test_tables_are_written_as_tsv_and_latex(finished_demo):
    rows = read_csv(finished_demo / "results/tables/per.tsv")
    rates = [100 * int(r["errors"]) / int(r["ref_phones"]) for r in results(finished_demo).values()]
    assert [row["Test"] for row in rows] == [f"{rate:.1f}" for rate in rates]
    assert "synthetic speech" in (finished_demo / "results/tables/per.tex").read_text()


def test_a_rescorer_that_is_off_says_so_and_is_not_corrected_for(finished_demo):
    rows, folder = results(finished_demo), finished_demo / "results"
    off = rows["mono", "vot"]
    assert (off["rescorer_weights"], off["applied"], off["status"]) == (
        "vot=0",
        "false",
        "not applied",
    )
    assert off["verdict"] == "no detectable difference" and float(off["change_low"]) < 0
    applied = sum(row["applied"] == "true" for row in rows.values()) - 1
    assert rows["mono", "drop_most"]["comparisons"] == str(applied)
    assert "vot & mono & not applied &  &  &" in (folder / "tables/verdicts.tex").read_text()
    assert re.search(r"vot .*0% +not applied\n", (finished_demo.parent / "output.txt").read_text())
    assert "not applied" in (folder / "figures/verdicts.svg").read_text()
    assert (
        "narrow_beam" in (costs := (folder / "figures/costs.svg").read_text())
        and " vot " not in costs
    )


def test_a_strategy_named_like_a_formula_stays_text_and_is_corrected_for(demo):
    before, ruin = (
        results(demo)["mono", "hybrid"],
        write(demo.parent / "=ruin.conf", "--drop=regular:9/10"),
    )
    recipe(demo, "--stage", 6, "--stop-stage", 7, "--strategies", ruin)
    row, after = results(demo)["mono", "_ruin"], results(demo)["mono", "hybrid"]
    assert row["verdict"] == "worse" and 0 < float(row["change_low"]) < float(row["change"])
    assert int(after["comparisons"]) == int(before["comparisons"]) + 1
    assert (
        float(after["change_low"]) < float(before["change_low"])
        and after["change"] == before["change"]
    )
