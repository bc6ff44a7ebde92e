"""The review page in a browser, from a `file:` address; and a second rater."""

import json
import re
import shutil
import statistics
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from firefox import ENTER, RIGHT, firefox_tab
from helpers import chromium
from synthetic import RATE, stop_and_vowel
from vot_study import (
    command,
    edits,
    in_praat,
    lasting,
    measure,
    record,
    rows_of,
    save_rows,
    type_in,
    without_stamps,
)

from pyvot.io import audio
from pyvot.io.tables import read_rows
from pyvot.lab.measure.table import MEASURED_COLUMNS
from pyvot.lab.review import page as page_module
from pyvot.phonetics.vot.agreement import Agreement

HOSTILE = '=1,"</script><img src=x onerror="document.title=1">'
SPEAKER = "participant_with_a_long_name"
VIEW = "({...view.getBoundingClientRect().toJSON(), ...view.dataset})"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Rows 0 to 3 are four Ps, and row 4 is a T in silence, which has no marks."""
    monkeypatch.chdir(tmp_path)
    record(f"rec/{SPEAKER}/a.wav", 1, "PPPP")
    record(f"rec/{SPEAKER}/b.wav", 2, "T")
    soundfile.write(f"rec/{SPEAKER}/b.wav", np.zeros(7200), RATE)
    measure("--speaker-from", "folder")


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium())


def made_page(table="vot.csv", *options):
    command("review", table, "-o", page := Path(f"{Path(table).stem}.html"), *options)
    return page.absolute().as_uri()


def point_at(view, seconds):
    share = (seconds - float(view["from"])) / (float(view["to"]) - float(view["from"]))
    return view["x"] + share * view["width"], view["y"] + 40


class Tab:
    def __init__(self, page):
        self.page, self.text = page, page.inner_text

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    @property
    def row(self):
        return int(self.text("#where").split()[-1]) - 1

    def go_to(self, row):
        self.page.locator("#queue li").first.click()
        for _ in range(9):
            if self.row == row:
                return self
            self.press("ArrowDown")
        raise AssertionError(row)

    def drag(self, start, end):
        """From one time to another."""
        view = self.page.evaluate(VIEW)
        self.page.mouse.move(*point_at(view, start))
        self.page.mouse.down()
        self.page.mouse.move(*point_at(view, end), steps=3)
        self.page.mouse.up()

    def save(self):
        with self.page.expect_download() as download:
            self.page.click("#save")
        download.value.save_as(path := Path("Downloads", download.value.suggested_filename))
        return path


@pytest.fixture
def open_tab(browser):
    """All in one profile. No page may fail, or ask the network for anything."""
    faults = []

    def opened(*given):
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or faults.append(r.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(made_page(*given))
        return Tab(page)

    with browser.new_context() as context:
        context.set_default_timeout(60_000)
        yield opened
    assert not faults


def marks(row, table="vot.csv"):
    return float(rows_of(table)[row]["burst"]), float(rows_of(table)[row]["voicing"])


def vot(row):
    return float(rows_of()[row]["vot_ms"])


def assert_measuring_agrees_with(saved, *options):
    """Cell by cell, in a table with no corrections but these."""
    measure("--speaker-from", "folder", "--corrections", saved, *options, output="final.csv")
    for theirs, ours in zip(rows_of(saved), rows_of("final.csv"), strict=True):
        assert list(theirs) == list(ours)
        left_empty = {n for n in MEASURED_COLUMNS if not theirs[n]} - {"closure_ms", "vowel_ms"}
        for name in theirs.keys() - {"as_written", *left_empty}:
            if theirs[name] != ours[name]:
                assert float(theirs[name]) == pytest.approx(float(ours[name]), abs=0.021), name


def test_the_main_path_in_chromium(open_tab):
    tab = open_tab("vot.csv", "--rater", "Ann O'Néill").go_to(0)
    tab.drag(marks(0)[1], marks(0)[1] - 0.02)
    tab.press("ArrowRight", "Space")
    tab.go_to(1).press("Enter")
    tab.go_to(2).press("r")
    tab.go_to(3).press(*["Shift+ArrowLeft"] * 16)
    tab.page.reload()
    assert (tab.text("#progress"), tab.text("#unsaved")) == (
        "4 of 5 stops checked",
        "4 stops unsaved",
    )
    saved = tab.save()
    assert tab.text("#unsaved") == "Nothing unsaved"
    wanted = {0: vot(0) - 19, 1: vot(1), 2: "rejected", 3: vot(3) - 80}
    assert edits(saved) == pytest.approx(wanted, abs=0.3)
    assert_measuring_agrees_with(saved)
    assert {row["who"] for row in read_rows(Path("final_decisions.tsv"), ["who"])} == {
        "Ann O'Néill"
    }
    assert re.search(r"all +3 +0 +33.3%", command("evaluate", saved))
    assert "Only 3 stop(s)" in command("train", saved, "-o", "m.npz", ok=False)


def test_the_main_path_in_firefox(tmp_path):
    with firefox_tab(tmp_path / "profile", tmp_path / "Downloads") as tab:
        tab.goto(address := made_page())
        text = lambda name: tab.evaluate(f"document.getElementById('{name}').textContent")  # noqa: E731
        rows, view = [int(text("where").split()[-1]) - 1], tab.evaluate(VIEW)
        tab.drag(*(point_at(view, marks(rows[0])[1] - by) for by in (0, 0.01, 0.02)))
        tab.press(RIGHT)
        for key in (ENTER, ENTER):
            tab.press(key)
            rows.append(int(text("where").split()[-1]) - 1)
        tab.press("r", "r", "u")
        tab.goto(address)
        assert text("progress") == "3 of 5 stops checked" and "restored" in text("restored")
        button = tab.evaluate("document.getElementById('save').getBoundingClientRect()")
        tab.drag((button["x"] + 9, button["y"] + 9))
        saved, deadline = tmp_path / "Downloads/vot.csv", time.monotonic() + 60
        while not (saved.exists() and saved.stat().st_size) and time.monotonic() < deadline:
            time.sleep(0.05)
    wanted = dict(zip(rows, (vot(rows[0]) - 19, vot(rows[1]), "rejected"), strict=True))
    assert edits(saved) == pytest.approx(wanted, abs=0.5)
    assert_measuring_agrees_with(saved)


def test_each_table_has_its_own_edits_which_are_announced_and_can_be_discarded(open_tab):
    measure("--speaker-from", "folder", output="rater2.csv")
    first = open_tab()
    assert first.page.is_hidden("#restored")
    first.press("r")
    second = open_tab("rater2.csv")
    assert second.text("#progress").startswith("0 of") and second.page.is_hidden("#restored")
    second.press("Enter", "Enter")
    first.page.reload()
    assert "edits to 1 stop were restored" in first.text("#restored")
    first.page.click("#discard")
    first.page.reload()
    assert edits(first.save()) == {} and len(edits(second.save())) == 2


def test_tabs_agree(open_tab):
    one, other = open_tab(), open_tab()
    one.go_to(0).press("r")
    other.page.wait_for_selector("#progress:has-text('1 of 5')")
    other.go_to(0).page.click("#view")
    other.go_to(1).press("ArrowRight")
    one.page.wait_for_selector("#progress:has-text('2 of 5')")
    assert edits(one.save()) == pytest.approx({0: "rejected", 1: vot(1) + 1}, abs=0.02)
    other.page.wait_for_selector("#unsaved:has-text('Nothing unsaved')")


def test_unsaved_work_carries_over_to_a_new_page_and_recorded_work_gives_way(open_tab):
    tab, lag = open_tab(), vot(1) + 1
    tab.go_to(0).press("r")
    saved = tab.save()
    tab.go_to(1).press("ArrowRight")
    record(f"rec/{SPEAKER}/0.wav", 3, "K")
    measure("--corrections", saved, "--method", "reassignment")
    type_in({1: {"burst": "0.15", "voicing": "0.18"}})
    tab = open_tab()
    assert tab.text("#unsaved") == "1 stop unsaved" and tab.page.locator("li.unsaved").count() == 1
    said = measure("--corrections", tab.save())
    assert edits() == pytest.approx({1: 30, 2: lag}, abs=0.02) and "Conflict" not in said


def test_undo_outlives_a_reload_and_a_save_and_the_automatic_marks_can_be_restored(open_tab):
    tab = open_tab().go_to(0)
    tab.drag(marks(0)[0], marks(0)[0] - 0.03)
    assert tab.text("#automatic") == f"automatic: {vot(0):.1f} ms"
    tab.page.reload()
    tab.press("u")
    assert (tab.row, tab.text("#value")) == (0, f"{vot(0):.1f} ms")
    assert tab.text("#unsaved") == "Nothing unsaved"

    before = rows_of()
    tab.press("r")
    tab.go_to(1).press("ArrowRight")
    measure("--corrections", tab.save())
    tab.press("u")
    measure("--corrections", tab.save())
    assert edits() == {0: "rejected"}
    tab = open_tab().go_to(0)
    tab.press("a")
    measure("--corrections", tab.save())
    assert not edits() and [r["vot_ms"] for r in rows_of()] == [r["vot_ms"] for r in before]


def test_accepting_keeps_the_status_of_a_stop_without_marks_and_of_a_fallback(open_tab):
    samples = soundfile.read(path := f"rec/{SPEAKER}/a.wav")[0]
    samples[:7200] = np.random.default_rng(0).normal(0, 0.01, 7200)
    soundfile.write(path, samples, RATE)
    measure("--speaker-from", "folder", *(method := ("--method", "reassignment")))
    statuses = [row["status"] for row in rows_of()]
    assert statuses[0].startswith("fallback") and statuses[4] == "silent"
    tab = open_tab()
    tab.press(*["Enter"] * 5)
    saved = tab.save()
    assert [(r["status"], r["edited"]) for r in rows_of(saved)] == [
        (s, "accepted") for s in statuses
    ]
    assert_measuring_agrees_with(saved, *method)
    measure("--corrections", saved)
    assert [row["status"] for row in rows_of()] == statuses


def test_only_a_deliberate_act_changes_data(open_tab):
    tab = open_tab().go_to(4)
    tab.drag(0.15, 0.151)
    tab.press("m", "ArrowLeft", "ArrowUp")
    burst, voicing = marks(tab.go_to(0).row)
    tab.drag(voicing + 0.05, voicing + 0.06)
    tab.drag(burst, burst)
    assert tab.text("#progress") == "0 of 5 stops checked"
    tab.page.locator("#queue li").first.click()
    for _ in range(4):
        tab.page.keyboard.down("Enter")
    tab.page.keyboard.up("Enter")
    tab.page.dblclick("#accept")
    assert tab.text("#progress") == "2 of 5 stops checked"
    tab.go_to(4).press("Enter")  # It has the marks that M gave.
    half = 500 * (float(rows_of()[4]["end"]) - float(rows_of()[4]["start"]))
    assert edits(tab.save())[4] == pytest.approx(half + 1, abs=0.02)


def test_the_overview_has_true_medians_and_whole_names_and_filters_work_by_keys(open_tab):
    tab = open_tab()
    median = statistics.median(map(vot, range(4)))
    assert tab.text(".speaker").split() == [SPEAKER, f"{median:.1f}"]
    tab.press("f", "ArrowDown", "Enter")
    assert tab.text("#showing").startswith("1 of 4") and tab.page.input_value("#phone") == "P"
    assert tab.page.get_attribute(".card .phone", "aria-pressed") == "true"
    assert tab.text("#progress").startswith("0 of")
    tab.page.select_option("#kind", "unsaved")
    tab.press("r", "Enter")
    assert tab.text("#showing").startswith("No stop") and tab.text("#progress").startswith("0 of")


def test_keys_work_in_other_alphabets_and_the_view_follows_a_nudged_mark(open_tab):
    tab = open_tab().go_to(0)
    tab.press(*["Shift+ArrowRight"] * 20)
    assert float(tab.page.evaluate(VIEW)["to"]) > marks(0)[1] + 0.11
    assert tab.text("#value") == f"{vot(0) + 100:.1f} ms, corrected"
    for key, code in (("к", "KeyR"), ("r", "KeyO")):  # Russian, and Dvorak.
        tab.page.dispatch_event("body", "keydown", {"key": key, "code": code})
    assert list(edits(tab.save()).values()) == ["rejected"] * 2


def test_users_text_stays_text(open_tab):
    type_in({n: {"speaker": HOSTILE} for n in range(5)})
    tab = open_tab("vot.csv", "--rater", HOSTILE)
    assert HOSTILE in tab.text("#where") and not tab.page.locator("img").count()
    tab.press("r")
    saved = tab.save()
    assert rows_of(saved)[0]["speaker"] == f"'{HOSTILE}"
    measure("--corrections", saved)
    assert f"'{HOSTILE[:3]}" in Path("vot_decisions.tsv").read_text()


def test_a_released_versions_table_and_the_edits_in_its_page_come_along(open_tab):
    tab = open_tab(without_stamps(shutil.copy("vot.csv", "old.csv")))
    key = json.loads(tab.page.text_content("#data"))["formerKey"]
    former = json.dumps({1: {"burst": 0.6, "voicing": 0.63, "verdict": "corrected"}})
    tab.page.evaluate("([k, v]) => localStorage.setItem(k, v)", [f"pyvot-review-1-{key}", former])
    tab.page.reload()
    measure("--corrections", tab.save())
    assert edits() == {1: 30}


def test_a_page_shows_edits_that_no_run_has_recorded_and_undoes_rounding(open_tab):
    rounded = [
        r | {n: r[n] and f"{float(r[n]):.2f}" for n in ("burst", "voicing")} for r in rows_of()
    ]
    save_rows(rounded, "vot.csv")
    type_in({0: {"vot_ms": "21"}})
    in_praat("vot_textgrids/a.TextGrid", 1, lasting(22))
    saved = open_tab().save()
    assert edits(saved) == {0: 21, 1: 22}
    measure("--corrections", saved)
    assert edits() == {0: 21, 1: 22} and len(read_rows(Path("vot_decisions.tsv"), ["who"])) == 2


def test_each_recording_is_opened_once_in_any_order_of_rows(monkeypatch):
    save_rows([rows_of()[n] for n in (0, 4, 1)], "sorted.csv")
    opened = []
    monkeypatch.setattr(
        page_module, "open_audio", lambda s: opened.append(s) or audio.open_audio(s)
    )
    made_page("sorted.csv")
    assert len(opened) == 2


def test_the_first_stop_is_found_past_clicks_and_breaths():
    Path("words").mkdir()
    rng, vots = np.random.default_rng(0), (20, 50, 55, 60, 65, 120)
    for number, lag in enumerate(vots):
        sound = stop_and_vowel(0.8, lag / 1000, 1.2, number)
        sound[1600:1640] += rng.normal(0, 0.3, 40)
        sound[6000:10000] += rng.normal(0, 0.03, 4000) * np.hanning(4000)
        soundfile.write(f"words/ann_{number}.wav", sound.clip(-1, 1), RATE)
    measure("--first-stop", audio="words", output="w.csv")
    assert [float(row["vot_ms"]) for row in rows_of("w.csv")] == pytest.approx(vots, abs=6)
    in_praat("w_textgrids/ann_1.TextGrid", 1, lambda _: [])
    measure("--first-stop", audio="words", output="w.csv")
    assert edits("w.csv") == {1: "rejected"}
    made_page("w.csv")
    data = json.loads(Path("w.html").read_text().split('id="data">')[1].split("</script>")[0])
    assert data["order"][0] == 5 and data["stops"][5]["isUnusual"]


# A second rater.


def test_a_second_rater_marks_a_blind_sample_and_is_compared_with_the_first(open_tab):
    first = {0: 30.0, 1: 40.0, 2: 50.0, 3: 60.0}
    type_in({n: {"lag": lag} for n, lag in first.items()})
    measure()
    tab = open_tab("vot.csv", "--sample", "80%", "--rater", "Bo")
    source = Path("vot.html").read_text().split('id="clips"')[0]
    assert not any(str(time) in source for n in first for time in marks(n))
    tab.press("Enter")
    assert tab.text("#progress") == "0 of 4 stops checked"
    unmarked, errors = rows_of(tab.save()), {0: 1, 1: 3, 2: 8}
    for row in unmarked:
        number = int(float(row["start"]) / 0.45)
        if number in errors:
            tab.drag(marks(number)[0], marks(number)[1] + errors[number] / 1000)
        tab.press("Enter" if number in errors else "r")
    saved = tab.save()
    assert saved.name == "vot_Bo.csv"

    lines = command("evaluate", "vot.csv", saved).splitlines()
    people, *models = (line.split()[3:] for line in lines[2:5])
    assert people[:4] == ["3", "66.7%", "100.0%", "100.0%"]
    assert (float(people[4]), float(people[6])) == pytest.approx((3, 4), abs=0.5)
    measure(output="model.csv")
    biases = [float(rows_of("model.csv")[n]["vot_ms"]) - first[n] for n in errors]
    assert float(models[0][4]) == pytest.approx(statistics.median(biases), abs=0.06)
    assert "Both checked 4 stops" in lines[5] and "to 1 by B alone" in lines[5]
    save_rows(unmarked, "vot_none.csv")
    assert "no stop that two people checked" in command(
        "evaluate", "vot.csv", "vot_none.csv", ok=False
    )


def test_a_sample_depends_on_its_seed_and_not_on_the_order_of_rows():
    def drawn(table, seed):
        made_page(table, "--sample", 3, "--seed", seed)
        text = Path(table).with_suffix(".html").read_text()
        return [
            s["place"] for s in json.loads(text.split('id="data">')[1].split("</s")[0])["stops"]
        ]

    save_rows(rows_of()[::-1], "other.csv")
    assert drawn("vot.csv", 1) == drawn("other.csv", 1) != drawn("vot.csv", 2)
    for size in ("0", "6", "-5%", "nan%", "some"):
        assert "from 1 to 5" in command(
            "review", "vot.csv", "-o", "p.html", f"--sample={size}", ok=False
        )


def test_a_copy_of_one_persons_decisions_is_no_second_opinion():
    type_in({n: {"lag": 30 + n} for n in range(4)})
    measure()
    type_in({0: {"lag": 40}}, shutil.copy("vot.csv", "vot_bo.csv"))
    said = command("evaluate", "vot.csv", "vot_bo.csv")
    assert "3 stop(s) are left out" in said and said.splitlines()[2].split()[7] == "+10.0"


def test_the_intraclass_correlation_is_that_of_an_analysis_of_variance():
    rng = np.random.default_rng(0)
    ratings = rng.normal(50, 20, (30, 1)) + rng.normal([0, 9], 6, (30, 2))
    rows, columns = (ratings.mean(axis, keepdims=True) - ratings.mean() for axis in (1, 0))
    error = ((ratings - ratings.mean() - rows - columns) ** 2).sum() / 29
    stops, raters = 2 * (rows**2).sum() / 29, 30 * (columns**2).sum()
    found = Agreement(*ratings.T, np.zeros(30))
    expected = (stops - error) / (stops + error + 2 * (raters - error) / 30)
    assert found.intraclass_correlation == pytest.approx(expected) and expected < found.correlation


def test_evaluating_an_unchecked_table_says_to_check_it_first():
    said = command("evaluate", "vot.csv", ok=False)
    assert "vot.csv: has no marks of yours" in said and "no header" not in said
