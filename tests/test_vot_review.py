"""From one-word clips to a table that a person has corrected, in a browser or in Praat."""

import numpy as np
import pytest
import soundfile
from helpers import chromium, pyvot, read_csv, write
from synthetic import RATE, stop_and_vowel

from pyvot.lab.corrections.reading import marked_batch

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


def test_the_first_stop_is_found_past_clicks_and_breaths(study):
    rows = read_csv(study / "vot.csv")
    assert [float(row["vot_ms"]) for row in rows] == pytest.approx(VOTS, abs=6)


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

    write(study / "vot.csv", (study / "elsewhere/saved.csv").read_text())
    measure("--corrections", "vot.csv", output="again.csv")
    kept = ("vot_ms", "status", "edited")
    assert [[r[n] for n in kept] for r in read_csv(study / "again.csv")] == [
        [r[n] for n in kept] for r in after
    ]
