"""The phoneticians' tutorial runs as printed, with the corrections that it asks for."""

import re
from pathlib import Path

import pytest
from helpers import ROOT, write
from pages import blocks, follow
from vot_study import command, edits, in_praat, lasting, rows_of, type_in

import pyvot

PAGE = "docs/tutorial-vot.md"


def row_number(word, phone):
    stops = [(row["speaker"], row["word"], row["phone"]) for row in rows_of()]
    return stops.index(("ann", word, phone))


def test_the_tutorial_leads_to_a_corrected_table_and_its_summary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *first, with_saved_copy, again, summary = blocks(PAGE)
    follow(first, tmp_path)
    page = (ROOT / PAGE).read_text("utf-8")
    shown = re.findall(r"^\| (recordings/.*) \|$", page, re.MULTILINE)
    assert len(shown) == 3
    for line, row in zip(shown, rows_of(), strict=False):
        file, phone, _, _, vot, _, *rest = map(str.strip, line.split("|"))
        assert [file, phone, *rest] == [
            row[name] for name in ("file", "phone", "status", "speaker", "word")
        ]
        assert float(vot or 0) == pytest.approx(float(row["vot_ms"] or 0), abs=1)

    # The browser's own part in this is tested with the review page.
    go, tired = row_number("go", "G"), row_number("tired", "T")
    assert f'"order":[{go},{tired},' in Path("review.html").read_text("utf-8")
    prevoicing = float(rows_of()[go]["vot_ms"])
    type_in({go: {"edited": "accepted"}, tired: {"lag": 51}}, saved_as="checked.csv")
    follow([with_saved_copy], tmp_path)

    bitter, ted = row_number("bitter", "T"), row_number("ted", "T")
    type_in({bitter: {"status": "rejected"}})
    in_praat("vot_textgrids/ann/ann_2.TextGrid", 0, lasting(46))
    follow([again, summary], tmp_path)
    assert edits() == {go: prevoicing, tired: 51, bitter: "rejected", ted: 46} and prevoicing < 0
    counted = sum(row["status"] == "ok" for row in rows_of())
    totals = [row for row in rows_of("summary/summary.csv") if row["speaker"] == row["phone"]]
    assert sum(int(row["n"]) for row in totals) == counted


def test_the_example_never_joins_or_replaces_other_files(tmp_path):
    for _ in range(2):
        command("example", tmp_path / "new")
    for changed in ("new/ann/ann_1.txt", "study/talk.wav"):
        path, before = write(tmp_path / changed, "mine"), set(tmp_path.rglob("*"))
        folder = tmp_path / Path(changed).parts[0]
        assert "already holds other files" in command("example", folder, ok=False)
        assert path.read_text() == "mine" and set(tmp_path.rglob("*")) == before


def test_a_run_names_forgotten_options_and_counts_what_its_advice_would_change(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    command("example", "all")
    measure = ("measure", "all/ann", "--nj", 1, "-o", "vot.csv")
    said, lags = command(*measure, "--speaker-from", "folder", "--max-vot", 200), rows_of()
    assert "Last time" not in said and "--language" not in said
    again = command(*measure, "--max-vot", 200, "--voiced-closure", "negative")
    assert "Last time you also gave --speaker-from folder." in again
    changed = sum(a["vot_ms"] != b["vot_ms"] for a, b in zip(lags, rows_of(), strict=True))
    assert changed and f"\n{changed} stop(s) with a positive VOT" in said


def test_words_that_are_not_english_bring_the_advice_to_name_the_language(tmp_path):
    command("example", tmp_path / "all")
    write(tmp_path / "all/ann/ann_1.txt", "καλημέρα κόσμε gatitos the")
    found = pyvot.measure_vot(tmp_path / "all/ann/ann_1.wav")
    assert any("add an option such as --language es" in note for note in found.notes)
