"""From one-word clips to a table that a person has corrected, in a browser or in Praat."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import chromium, pyvot, read_csv, write
from synthetic import RATE, stop_and_vowel

from pyvot.core.time import Segment
from pyvot.io.textgrid import read_textgrid, write_textgrid
from pyvot.lab.measure.table import marked_batch

VOTS = (20, 50, 55, 60, 65, 120)
HOSTILE = '=1,"</script><img src=x onerror="document.title=1">'


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Words after a click and a breath, measured with no labels."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words").mkdir()
    rng = np.random.default_rng(0)
    for number, vot in enumerate(VOTS):
        sound = stop_and_vowel(0.8, vot / 1000, 1.2, number)
        sound[1600:1640] += rng.normal(0, 0.3, 40)
        sound[6000:10000] += rng.normal(0, 0.03, 4000) * np.hanning(4000)
        soundfile.write(f"words/ann_{number}.wav", sound.clip(-1, 1), RATE)
    measure()
    return tmp_path


def measure(*options, output="vot.csv", ok=True):
    given = ("words", "--first-stop", "--speaker-from", "file", "--nj", 1)
    return pyvot("vot", "measure", *given, "-o", output, *options, ok=ok).stderr


def move_in_praat(number, interval):
    path = Path(f"vot_textgrids/ann_{number}.TextGrid")
    grid = read_textgrid(path)
    tier = dataclasses.replace(grid.tiers[0], segments=[interval] if interval else [])
    write_textgrid(path, dataclasses.replace(grid, tiers=[tier]))
    return path


def test_the_first_stop_is_found_past_clicks_and_breaths(study):
    rows = read_csv(study / "vot.csv")
    assert [float(row["vot_ms"]) for row in rows] == pytest.approx(VOTS, abs=6)


def test_corrections_in_praat_come_back_and_are_not_overwritten(study):
    before = read_csv(study / "vot.csv")
    moved = move_in_praat(0, Segment(0.72, 0.8, "-20"))
    move_in_praat(1, None)
    content = moved.read_bytes()
    assert "Measure again" in pyvot("vot", "review", "vot.csv", "-o", "r.html").stderr
    for options in ((), ("--method", "reassignment")):
        measure(*options)
        rows = read_csv(study / "vot.csv")
        assert [(r["vot_ms"], r["status"]) for r in rows[:2]] == [
            ("-80.00", "ok"),
            ("", "rejected"),
        ]
        assert [row["edited"] for row in rows] == ["yes"] * 2 + ["no"] * 4
        assert moved.read_bytes() == content and (rows[2:] == before[2:]) == (not options)


def test_the_latest_correction_of_a_stop_wins_wherever_it_was_made(study):
    def reviewed(vot_ms):
        rows = read_csv(study / "vot.csv")
        rows[0] |= {"burst": "0.8", "voicing": str(0.8 + vot_ms / 1000), "edited": "yes"}
        lines = [",".join(cells) for cells in (rows[0], *(row.values() for row in rows))]
        return "--corrections", write(study / "saved.csv", "\n".join(lines))

    def first_vot(*options):
        said = measure(*options)
        return float(read_csv(study / "vot.csv")[0]["vot_ms"]), "corrected again" in said

    grid = move_in_praat(0, Segment(0.8, 0.83, "20"))
    assert first_vot() == (30, False)
    assert first_vot(*reviewed(40)) == (40, True)
    grid.touch()  # As when another stop in it is corrected.
    assert first_vot() == (40, True)
    assert first_vot(*(again := reviewed(45))) == (45, True)
    move_in_praat(0, Segment(0.8, 0.85, "20"))
    assert first_vot(*again) == first_vot(*again) == (50, True)


def test_an_earlier_versions_outputs_lose_nothing(study):
    for record in study.rglob(".pyvot-written.json"):
        record.unlink()
    old = write(study / "vot.csv", "file,phone,start,end\n").read_text()
    move_in_praat(1, Segment(0.8, 0.87, "52"))
    measure()
    assert (study / "vot.old1.csv").read_text() == old
    assert [row["edited"] for row in read_csv(study / "vot.csv")].count("yes") == 1


def test_a_browser_drags_a_mark_reloads_and_saves(study):
    playwright = pytest.importorskip("playwright.sync_api")
    table = (study / "vot.csv").read_text()
    write(study / "odd.csv", table.replace(",ann,", ',"' + HOSTILE.replace('"', '""') + '",'))
    pyvot("vot", "review", "odd.csv", "-o", "review.html")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium()).new_page()
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request", lambda sent: sent.url.startswith(("file:", "blob:")) or faults.append(sent)
        )
        page.goto((study / "review.html").as_uri())
        assert HOSTILE in page.inner_text("#where") and not page.locator("img").count()
        assert page.locator("#distributions svg").count() == 1
        assert "ann_5" in page.inner_text("#queue li") and "unusual" in page.inner_text("#queue li")

        # The picture spans the two marks and 80 ms on each side.
        box, vot = page.locator("#view").bounding_box(), float(page.inner_text("#value").split()[0])
        pixels_per_ms, y = box["width"] / (vot + 160), box["y"] + 40
        page.mouse.move(box["x"] + (80 + vot) * pixels_per_ms, y)
        page.mouse.down()
        page.mouse.move(box["x"] + (80 + vot - 30) * pixels_per_ms, y, steps=4)
        page.mouse.up()
        for key in ("ArrowRight", "Space", "Enter", "Enter", "r", "r", "u"):
            page.keyboard.press(key)
        page.reload()
        assert page.inner_text("#progress") == "3 of 6 stops checked"
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(study / "elsewhere/saved.csv")
    assert not faults

    before, after = read_csv(study / "odd.csv"), read_csv(study / "elsewhere/saved.csv")
    assert list(after[0]) == list(before[0]) and after[0]["speaker"] == f"'{HOSTILE}"
    assert float(after[5]["vot_ms"]) == pytest.approx(vot - 29, abs=0.5)
    assert sorted((row["edited"], row["status"]) for row in after if row["edited"] != "no") == [
        *(("accepted", "ok"), ("yes", "ok"), ("yes", "rejected"))
    ]
    assert len(marked_batch(study / "elsewhere/saved.csv").stops) == 2
    scores = pyvot("vot", "evaluate", "elsewhere/saved.csv").stdout
    assert scores.splitlines()[1].split()[:4] == ["all", "2", "0", "50.0%"]
    assert (
        "Only 2 stop(s)"
        in pyvot("vot", "train", "elsewhere/saved.csv", "-o", "m.npz", ok=False).stderr
    )

    saved = write(study / "vot.csv", (study / "elsewhere/saved.csv").read_text()).read_bytes()
    assert "never overwritten" in measure(ok=False) and (study / "vot.csv").read_bytes() == saved
    measure("--corrections", "vot.csv", output="again.csv")
    kept = ("vot_ms", "status", "edited")
    assert [[r[n] for n in kept] for r in read_csv(study / "again.csv")] == [
        [r[n] for n in kept] for r in after
    ]
