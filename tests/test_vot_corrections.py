"""A person's correction is never lost, forged or misread."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import soundfile
from helpers import ROOT, run, write
from vot_study import (
    command,
    edits,
    in_praat,
    labelled,
    lasting,
    measure,
    record,
    rows_of,
    save_rows,
    saved_now,
    type_in,
    without_stamps,
)

from pyvot import measure_vot
from pyvot.core.time import Segment
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.tables import read_rows
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid
from pyvot.lab.corrections.alignments import write_alignments
from pyvot.lab.corrections.decisions import Decision, Kind, Place
from pyvot.lab.corrections.labels import amended, changes
from pyvot.lab.corrections.labels import labelled as labelled_on
from pyvot.lab.corrections.textgrids import label_decisions
from pyvot.lab.measure import measuring

A, B = "vot_textgrids/a.TextGrid", "vot_textgrids/b.TextGrid"
OTHER_MODEL = ("--method", "reassignment")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Rows 0 to 2 are the P, T and K of a.wav, and rows 3 to 5 those of b.wav."""
    monkeypatch.chdir(tmp_path)
    record("rec/ann/a.wav", 1)
    record("rec/ann/b.wav", 2)
    measure()


def decisions(table="vot"):
    return [row.cells for row in read_rows(Path(f"{table}_decisions.tsv"), ["when", "who"])]


def test_edits_in_each_view_reach_the_others_and_the_record_only_grows():
    type_in({0: {"lag": 21}})
    in_praat(B, 1, lasting(22))
    in_praat(B, 2, labelled(""))
    content = Path(B).read_bytes()
    measure("--rater", "Ann")
    assert edits() == {0: 21, 4: 22, 5: "rejected"} and Path(B).read_bytes() == content
    assert labelled_on(read_textgrid(Path(A)).tiers[-1])[0].label == "21"
    assert [(one["who"], one["source"]) for one in decisions()] == [
        *(("Ann", "vot.csv"), ("Ann", B), ("Ann", B))
    ]
    before = Path("vot_decisions.tsv").read_bytes()
    type_in({0: {"edited": "no"}, 1: {"edited": "Accepted"}})
    accepted = pytest.approx(float(rows_of()[1]["vot_ms"]), abs=0.011)
    measure(*OTHER_MODEL)
    assert edits() == {1: accepted, 4: 22, 5: "rejected"}
    assert Path("vot_decisions.tsv").read_bytes().startswith(before) and len(decisions()) == 5


@pytest.mark.parametrize(
    ("cells", "outcome"),
    [
        ({"vot_ms": "40"}, 40),
        ({"vot_ms": "-60,0", "edited": "TRUE"}, -60),
        ({"lag": 30, "vot_ms": "30"}, 30),
        ({"lag": 30, "vot_ms": ""}, 30),
        ({"status": " Rejected"}, "rejected"),
        ({"status": "no release"}, "no_release"),
        ({"burst": "NA", "voicing": "NA", "vot_ms": "NA"}, "rejected"),
    ],
)
def test_a_changed_time_vot_or_status_counts_as_meant(cells, outcome):
    measure("--corrections", type_in({1: cells}, saved_as="mine.csv"), output="final.csv")
    assert edits("final.csv") == {1: outcome}


@pytest.mark.parametrize(
    "cells",
    [
        {"burst": "60.013", "voicing": "64.1"},
        {"vot_ms": "4000"},
        {"lag": 30, "vot_ms": "70"},
        {"lag": 30, "status": "rejected"},
        {"voicing": ""},
        {"vot_ms": ""},
        {"voicing": "soon"},
        {"status": "fine"},
        {"start": "0.2"},
        {"phone": "D"},
        {"as_written": "v1:r0"},
    ],
)
def test_an_impossible_row_is_refused_by_name_and_the_rest_count(cells):
    type_in({0: {"lag": 21}, 1: cells})
    typed = shutil.copy("vot.csv", "mine.csv")
    assert "vot.csv:3" in measure(ok=False) and rows_of() == rows_of(typed)
    assert "mine.csv:3" in measure("--corrections", typed, output="final.csv", ok=False)
    assert edits("final.csv") == {0: 21}


@pytest.mark.parametrize("form", ["{:.2f}", "{:.3f}", "{:.3g}", "{:g}"])
def test_what_a_spreadsheet_does_to_a_table_is_no_edit(form):
    measure(*OTHER_MODEL)
    rows = rows_of()
    for row in rows:
        for name in ("start", "end", "burst", "voicing", "vot_ms"):
            row[name] = form.format(float(row[name])).replace(".", ",")
    rows[2]["vot_ms"] = "12"
    renamed = [{k.replace("_", " ").title(): v for k, v in row.items()} for row in rows[:0:-1]]
    save_rows(renamed, "vot.csv", ";")
    measure()
    assert edits() == {2: 12}


def test_rounding_is_no_edit_even_where_most_rows_are_edited():
    rows = [r | {n: f"{float(r[n]):.2f}" for n in ("burst", "voicing")} for r in rows_of()]
    for row in rows[1:]:
        row["voicing"] = f"{float(row['voicing']) + 0.02:.2f}"
    save_rows(rows, "vot.csv")
    measure()
    assert list(edits()) == [1, 2, 3, 4, 5]


def test_each_speakers_tier_and_each_row_of_a_segment_table_has_its_own_decisions():
    phones = read_textgrid(Path("rec/ann/a.TextGrid")).tiers[0].segments
    tiers = [Tier("Ann - phones", phones[:2]), Tier("Bo - phones", phones[2:])]
    write_textgrid(Path("rec/ann/a.TextGrid"), TextGrid(0, phones[-1].end, tiers))
    measure()
    in_praat(A, 1, lasting(22), "Bo - VOT")
    measure("--tier", "Ann - phones", ok=False)
    assert not edits()
    measure()
    assert edits() == {1: 22}
    write(
        Path("rec/t.tsv"), "wav\tstart\tend\titem\nann/a.wav\t0.5\t0.66\t7\nann/a.wav\t0.1\t0.2\t8"
    )
    given = ("measure", "--segments", "rec/t.tsv", "--nj", 1, "-o", "t.csv")
    command(*given, "--corrections", "vot.csv")
    type_in({1: {"lag": 21}}, "t.csv")
    command(*given)
    assert edits("t.csv") == {0: 22, 1: 21} and len(decisions("t")) == 2


def test_a_typed_time_counts_even_where_it_is_the_rounded_one():
    voicing = float(rows_of()[0]["voicing"])
    assert voicing != round(voicing, 2)
    type_in({0: {"voicing": f"{voicing:.2f}"}})
    measure()
    assert list(edits()) == [0] and float(rows_of()[0]["voicing"]) == round(voicing, 2)


def test_added_columns_are_kept_and_an_old_copy_does_not_undo_them():
    type_in({0: {"Note": "creaky, =odd"}, 4: {"Note": "007", "for later": ""}})
    measure()
    shutil.copy("vot.csv", "copy.csv")
    type_in({0: {"Note": "clear"}, 4: {"Note": ""}})
    measure("--labels", "K")
    measure("--corrections", type_in({2: {"Note": "late"}}, "copy.csv"))
    assert [row["Note"] for row in rows_of()] == ["clear", "", "late", "", "", ""]
    assert not edits() and "for later" in rows_of()[0]


def test_workbooks_are_written_and_read_and_other_spreadsheets_refused():
    type_in({0: {"note": "=1+1"}})
    measure("--corrections", "vot.csv", output="book.xlsx")
    book = openpyxl.load_workbook("book.xlsx")
    header, first = next(book.active.values), book.active[2]
    assert first[header.index("vot_ms")].value == float(rows_of()[0]["vot_ms"])
    assert (first[-1].value, first[-1].data_type) == ("=1+1", "s")
    first[header.index("vot_ms")].value = 33
    book.create_sheet("Plots", 0)
    book.save("book.xlsx")
    measure("--corrections", "book.xlsx", output="final.csv")
    assert edits("final.csv") == {0: 33}
    assert "x.ods: .ods files are not written" in measure(output="x.ods", ok=False)
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    assert "Save it as .xlsx" in measure("--corrections", "old.xls", ok=False)


def test_decisions_follow_the_sound_through_renaming_new_speakers_and_conversion():
    type_in({1: {"lag": 21}}, saved_as="Downloads/vot (1).csv")
    in_praat(A, 0, lasting(22))
    Path(".pyvot-written.json").unlink()
    Path("rec").rename("takes")
    soundfile.write("takes/ann/z.flac", *soundfile.read("takes/ann/a.wav", dtype="int16"))
    Path("takes/ann/a.TextGrid").rename("takes/ann/z.TextGrid")
    Path("takes/ann/a.wav").unlink()
    record("takes/bob/a.wav", 3)
    measure("--corrections", "Downloads/vot (1).csv", audio="takes", output="final.csv")
    assert edits("final.csv") == {3: 22, 4: 21}
    measure(audio="takes")
    in_praat(A, 2, lasting(23))  # The file under its former name.
    measure(audio="takes")
    assert edits() == {3: 22, 5: 23}


def test_a_table_and_its_textgrids_may_be_renamed():
    in_praat(A, 0, lasting(22))
    Path(A).rename("vot_textgrids/checked.TextGrid")
    Path("vot.csv").rename("study.csv")
    measure(output="study.csv")
    assert edits("study.csv") == {0: 22}


def test_a_decision_waits_for_its_stop_and_goes_to_no_other():
    type_in({0: {"lag": 21}, 4: {"status": "rejected"}})
    hidden = Path("rec/ann/b.TextGrid").rename("b.TextGrid")
    assert "2 stop(s) match no stop" in measure("--labels", "T K", ok=False) and not edits()
    hidden.rename("rec/ann/b.TextGrid")
    shifted = lambda old: [replace(old, start=old.start + 0.05, label="B")]  # noqa: E731
    in_praat("rec/ann/a.TextGrid", 0, shifted, "phones")
    measure()
    assert edits() == {0: 21, 4: "rejected"}


def test_identical_recordings_keep_their_own_decisions():
    record("rec/ann/c.wav", 1)
    measure()
    in_praat("vot_textgrids/c.TextGrid", 0, lasting(22))
    in_praat("vot_textgrids/c.TextGrid", 1, labelled("D"), "phones")
    Path("rec").rename("takes")
    measure(audio="takes")
    assert edits() == {6: 22} and "".join(row["phone"] for row in rows_of()) == "PTKPTKPDK"
    measure(audio="takes/ann/a.wav")
    assert not edits()


def test_each_table_has_its_own_decisions():
    in_praat(A, 0, lasting(22))
    measure(output="rater2.csv")
    measure(
        "--corrections", type_in({1: {"lag": 21}}, "rater2.csv", "x/rater2.csv"), output="r.csv"
    )
    assert edits("rater2.csv") == {} and edits("r.csv") == {1: 21}
    said = measure("--corrections", shutil.copy("x/rater2.csv", "mine.csv"), output="s.csv")
    assert edits("s.csv") == {1: 21} and "vot_textgrids, give it with --corrections" in said


def test_a_conflict_is_named_until_it_is_settled_and_the_later_edit_wins():
    early = type_in({0: {"lag": 21}}, saved_as="early.csv")
    in_praat(A, 0, lasting(22))
    said = measure("--corrections", early)
    assert re.search(r"Conflict: early.csv gave 21.0 ms .*a.TextGrid, whose 22.0 ms", said)
    saved_now(early)  # As when another of its rows is corrected.
    assert "Conflict" in measure("--corrections", early) and edits() == {0: 22}
    type_in({0: {"lag": 23}})
    assert "Conflict" not in measure("--corrections", early) and edits() == {0: 23}


def test_one_file_may_change_its_mind_and_change_it_back():
    for lag in (21, 22, 21):
        measure("--corrections", type_in({0: {"lag": lag}}, saved_as="mine.csv"), output="f.csv")
        assert edits("f.csv") == {0: lag}


def test_old_copies_bring_only_what_was_changed_in_them():
    shutil.copy(A, "open in Praat")
    type_in({4: {"lag": 21}}, saved_as="open in Excel")
    measure(*OTHER_MODEL)
    shutil.copy("open in Praat", A)
    shutil.copy("open in Excel", "vot.csv")
    in_praat(A, 0, lasting(22))
    measure(*OTHER_MODEL)
    assert edits() == {0: 22, 4: 21}


def test_edits_that_are_saved_during_a_run_count(monkeypatch):
    def settled(*given, real=measuring.settled):
        in_praat(A, 0, lasting(22))
        type_in({4: {"lag": 21}})
        return real(*given)

    monkeypatch.setattr(measuring, "settled", settled)
    measure(*OTHER_MODEL)
    assert edits() == {0: 22, 4: 21}


def test_prevoicing_and_new_intervals_in_praat():
    in_praat(A, 0, lambda old: [Segment(old.start - 0.06, old.start, "-")])
    in_praat(A, 1, labelled(""))
    measure()
    in_praat(A, 1, lambda _: [Segment(0.6, 0.63, "x")])
    measure()
    assert edits() == {0: -60, 1: 30}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (labelled("99"), "is now labelled '99'"),
        (lambda old: [old, Segment(0.09, 0.1, "+")], "is a second one"),
    ],
)
def test_an_unclear_edit_in_praat_is_named_and_its_file_kept(change, cause):
    in_praat(A, 0, change)
    content = Path(A).read_bytes()
    assert cause in measure(*OTHER_MODEL, ok=False)
    assert Path(A).read_bytes() == content and not edits()


def test_boundaries_without_a_label_are_named_only_where_they_could_be_a_mark():
    measure("--max-vot", 5)
    unmarked = next(n for n, row in enumerate(rows_of()) if not row["burst"])
    start = float(rows_of()[unmarked]["start"])
    in_praat(
        (A, B)[unmarked // 3], unmarked % 3, lambda _: [Segment(start + 0.07, start + 0.1, "")]
    )
    assert "has no label" in measure(ok=False)


def test_praat_itself_may_save_in_any_form_and_keep_its_window_open():
    praat = pytest.importorskip("parselmouth").praat
    window = praat.call("Read from file", str(Path(A).absolute()))[0]
    forms = ("text file", "binary file", "short text file", "chronological text file")
    actions = [
        ("Set interval text", 2, 2, ""),
        ("Set interval text", 1, 5, "ɖ"),
        ("Insert point tier", 3, "notes"),
        ("Set interval text", 2, 6, "-"),
    ]
    lead = -float(rows_of()[2]["vot_ms"])
    for form, action, options in zip(forms, actions, [(), OTHER_MODEL] * 2, strict=True):
        praat.call(window, *action)
        praat.call(window, f"Save as {form}", str(Path(A).absolute()))
        measure("--labels", "P T K ɖ", *options)
    assert edits() == pytest.approx({0: "rejected", 2: lead}, abs=0.02)
    assert rows_of()[1]["phone"] == "ɖ" and len(decisions()) == 3


def test_emptying_the_aligners_mismatch_tier_counts(data):
    Path("talk").mkdir()
    shutil.copyfile(data / "timit-sample/dr6-mbma1/sx234.wav", "talk/a.wav")
    write(Path("talk/a.txt"), "Quickly take back the big pink kite, and keep talking to Patty.")
    assert "does not fit" in measure(audio="talk", output="t.csv", ok=False)
    assert "mismatch" in {row["status"] for row in rows_of("t.csv")}
    grid = read_textgrid(path := Path("t_textgrids/a.TextGrid"))
    next(tier for tier in grid.tiers if tier.name == "mismatch").segments = []
    write_textgrid(path, grid)
    measure(audio="talk", output="t.csv")
    assert "mismatch" not in {row["status"] for row in rows_of("t.csv")} and not edits("t.csv")


def test_decisions_stay_with_a_sound_that_is_replaced_until_a_person_moves_them():
    type_in({0: {"lag": 21}})
    measure()
    soundfile.write("rec/ann/a.wav", 0.5 * soundfile.read("rec/ann/a.wav")[0], 16000)
    assert "delete the column as_written in vot.old2.csv" in measure() and not edits()
    measure("--corrections", without_stamps("vot.old2.csv"))
    assert edits() == {0: 21}


def test_two_rows_that_contradict_each_other_are_refused():
    save_rows([rows_of()[0] | {"vot_ms": lag} for lag in (21, 22)], "mine.csv")
    assert re.search("mine.csv:3.*mine.csv:2", measure("--corrections", "mine.csv", ok=False))


def test_a_copy_under_any_name_keeps_its_original_from_run_to_run():
    saved = type_in({4: {"lag": 21}}, saved_as="reviewed.csv")
    measure("--corrections", saved, output="final.csv")
    in_praat(A, 0, lasting(22))
    measure("--corrections", saved, output="final.csv")
    assert edits("final.csv") == {0: 22, 4: 21}


def test_edits_to_the_phones_and_added_tiers_outlive_the_textgrid():
    in_praat(A, 0, labelled("B"), "phones")
    in_praat(A, 1, labelled("S"), "phones")
    grid = read_textgrid(Path(A))
    notes = Tier("notes", [Segment(0.3, 0.3, "cough")], is_points=True)
    grid.tiers += [notes, Tier("mismatch", [Segment(0.9, 1.3, "check")])]
    write_textgrid(Path(A), grid)
    measure()
    shutil.rmtree("vot_textgrids")
    measure()
    assert [(row["phone"], row["status"]) for row in rows_of()[:2]] == [
        *(("B", "ok"), ("K", "mismatch"))
    ]
    assert notes in read_textgrid(Path(A)).tiers and not edits()
    in_praat(A, 2, labelled(""), "mismatch")
    measure()
    assert rows_of()[1]["status"] == "ok" and not edits()


def test_any_change_of_labels_can_be_laid_over_the_old_ones():
    rng, made = np.random.default_rng(0), Decision(Kind.LABEL, Place("", 0, 0))

    def tier():
        edges = [0, *sorted(rng.choice(np.arange(1, 20), 8, False) / 7), 3]
        return Tier("t", list(map(Segment, edges, edges[1:], rng.choice(["a", "b", ""], 9))))

    for old, new in ((tier(), tier()) for _ in range(200)):
        found = amended(TextGrid(0, 3, [old]), label_decisions(made, "t", labelled_on(old), new))
        assert labelled_on(found.tiers[0]) == labelled_on(new)
        assert not changes(labelled_on(new), labelled_on(new))


def test_the_python_api_shares_the_record():
    type_in({0: {"lag": 21}})
    in_praat(B, 0, labelled("B"), "phones")
    in_praat(B, 1, lasting(22))
    written = measure_vot("rec").write_csv("vot.csv", rater="Ann")
    assert edits() == {0: 21, 4: 22} and rows_of()[3]["phone"] == "B"
    assert written.rows() == rows_of() == measure_vot("rec", corrections="vot.csv").rows()
    assert {one["who"] for one in decisions()} == {"Ann"}


def test_a_table_alone_carries_its_decisions_with_their_authors(tmp_path, monkeypatch):
    type_in({0: {"lag": 21}})
    measure("--rater", "Ann: é/x")
    shutil.copytree("rec", "far/away/rec")
    shutil.copy("vot.csv", "far/away/sent.csv")
    first = decisions()[0]
    monkeypatch.chdir("far/away")
    measure("--corrections", "sent.csv")
    assert edits() == {0: 21} and decisions() == [first | {"source": "sent.csv"}]


def test_a_table_that_has_lost_its_stamps_forges_nothing():
    type_in({0: {"lag": 21}, 1: {"vot_ms": "22"}, 2: {"lag": 23, "vot_ms": "23"}}, saved_as="m.csv")
    without_stamps("m.csv")
    assert "m.csv:4, differ from the model's" in measure("--corrections", "m.csv")
    assert edits() == {0: 21, 1: 22}


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [
        ("vot_decisions.tsv", "format 1", "format 2"),
        ("vot.csv", ",v1:", ",v2:"),
        ("vot_textgrids/.pyvot-textgrids.json", '"format": 1', '"format": 2'),
    ],
)
def test_newer_formats_are_refused(path, old, new):
    in_praat(A, 0, lasting(22))
    measure()
    write(Path(path), Path(path).read_text().replace(old, new))
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}
    assert "newer pyvot" in measure(*OTHER_MODEL, ok=False)
    assert before == {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def made_by_released(tmp_path_factory):
    """Corrected in a table and in Praat, measured again, and then corrected some more."""
    archive = subprocess.run(["git", "archive", "a974148", "pyvot"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the git history, with commit a974148")
    code, folder = tmp_path_factory.mktemp("code"), tmp_path_factory.mktemp("released")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=code, check=True)
    measuring = (sys.executable, "-m", "pyvot", "vot", "measure", "rec", "--nj", 1, "-o", "vot.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for seed, name in enumerate("abc"):
            record(f"rec/ann/{name}.wav", seed)
        run(*measuring, env={"PYTHONPATH": str(code)})
        assert "as_written" not in rows_of()[0]
        in_praat(A, 0, lasting(20))
        in_praat(A, 1, lasting(21))
        saved = type_in({0: {"lag": 22, "edited": "yes"}}, saved_as="saved.csv")
        run(*measuring, "--corrections", saved, env={"PYTHONPATH": str(code)})
        type_in({3: {"lag": 23}, 4: {"lag": 24, "vot_ms": "24"}, 5: {"vot_ms": "25", "note": "x"}})
        in_praat(A, 2, labelled(""))
        in_praat("vot_textgrids/c.TextGrid", 0, lasting(26))
        in_praat("vot_textgrids/c.TextGrid", 1, labelled("D"), "phones")
    return folder


@pytest.mark.parametrize("way", ["in place", "into another", "narrower first", "moved"])
def test_a_released_folder_brings_its_corrections(made_by_released, monkeypatch, way):
    monkeypatch.chdir(shutil.copytree(made_by_released, "old"))
    if way == "narrower first":
        measure("--labels", "P", *OTHER_MODEL, audio="rec/ann/b.wav")
    audio = Path("rec").rename("takes" if way == "moved" else "rec")
    if way == "moved":
        record("takes/bob/a.wav", 9)
    output = "final.csv" if way == "into another" else "vot.csv"
    for _ in range(2):
        measure(*OTHER_MODEL, "--corrections", "vot.csv", audio=audio, output=output)
        assert edits(output) == {0: 22, 1: 21, 2: "rejected", 3: 23, 4: 24, 5: 25, 6: 26}
        assert (rows_of(output)[5]["note"], rows_of(output)[7]["phone"]) == ("x", "D")


def test_files_of_unknown_origin_lose_nothing():
    for history in Path().rglob(".pyvot-*.json"):
        history.unlink()
    old = write(Path("vot.csv"), "file,phone,start,end\n").read_text()
    in_praat(A, 1, lasting(70))
    in_praat(B, 1, labelled("D"), "phones")
    content = Path(B).read_bytes()
    assert f"{B}: may have changes that could not be read" in measure()
    assert Path("vot.old1.csv").read_text() == old and Path(B).read_bytes() == content
    assert edits() == {1: 70}


def test_an_edited_alignment_follows_its_recording_and_a_failed_write_forges_none(monkeypatch):
    def align(label, **names):
        grid = TextGrid(0, 1, [Tier("phones", [Segment(0.1, 0.2, label)])])
        outputs = {Path(f"rec/ann/{a}.wav"): Path(f"out/{b}.TextGrid") for a, b in names.items()}
        return write_alignments(OverwriteGuard(Path("out")), dict.fromkeys(outputs, grid), outputs)

    def replace_all_but_b(source, target, real=os.replace):
        if str(target).endswith("b.TextGrid"):
            raise KeyboardInterrupt
        real(source, target)

    align("P", a="a", b="b")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", replace_all_but_b)
        align("T", a="a", b="b")
    assert align("K", a="a", b="b") == []
    in_praat("out/a.TextGrid", 0, labelled("G"), "phones")
    align("P", a="ann/a", b="ann/b")
    labels = [labelled_on(read_textgrid(Path(f"out/ann/{n}.TextGrid")).tiers[0]) for n in "ab"]
    assert [own[0].label for own in labels] == ["G", "P"]
    assert json.loads(Path("out/.pyvot-written.json").read_text())["format"] == 1


def test_every_option_that_a_message_advises_exists(capsys):
    with pytest.raises(SystemExit):
        command("measure", "--help")
    offered = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    sources = [p for p in ROOT.glob("pyvot/lab/corrections/*.py") if p.name != "reading.py"]
    advised = {flag for path in sources for flag in re.findall(r"--[a-z][a-z-]+", path.read_text())}
    assert advised and advised <= offered
    Path("rec").rename("takes")
    assert "--audio-dir" in command("review", "vot.csv", "-o", "r.html", ok=False)
    Path("moved").mkdir()
    Path("takes").rename("moved/rec")
    command("review", "vot.csv", "-o", "r.html", "--audio-dir", "moved")


def test_pictures_show_the_corrected_marks(monkeypatch):
    drawn = {}

    def save(figure, path):
        wave = figure.axes[0]
        marks = [line.get_xdata()[0] for line in wave.lines[1:] if line.get_linestyle() == "-"]
        drawn[int(path.name[:5]) - 1] = marks, wave.get_title(), wave.get_xlim()

    monkeypatch.setattr("pyvot.report.plotting.Picture.save", save)
    type_in({0: {"lag": 250}, 1: {"status": "rejected"}})
    measure("--pictures", "pictures", audio="rec/ann/a.wav")
    for number, row in enumerate(rows_of()):
        times = [float(row[name]) for name in ("burst", "voicing") if row[name]]
        marks, _, (left, right) = drawn[number]
        assert marks == pytest.approx(times, abs=1e-5) and all(left < t < right for t in times)
    assert "250.0 ms, ok, corrected" in drawn[0][1] and "rejected" in drawn[1][1]


def test_the_next_step_that_a_run_advises_works_as_printed():
    def advised():
        last = measure(output="my study/the vot.csv").splitlines()[-1]
        return shlex.split(last.partition(": pyvot vot ")[2])

    command(*advised())
    assert Path("my study/review.html").exists()
    type_in({0: {"lag": 30}}, "my study/the vot.csv")
    command(*advised())
    assert Path("my study/summary/summary.csv").exists()
