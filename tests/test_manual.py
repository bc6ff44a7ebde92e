"""The manual, as it is printed. Pages that need a heavier fixture are tested beside it."""

import re
import shutil
from urllib.parse import unquote

import pytest
from helpers import ROOT, read_csv
from pages import FENCED, assert_shown_is_printed, blocks, follow, quick_recipe

import pyvot
from tools.make_reference import pages

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
RELEASE = re.compile(
    r"(?<![\w.])0\.\d+\.0(?![\w]|\.\d)|(?:[Vv]ersion|[Rr]elease|pyvot) 0\.[\d.]*\d"
)
COMMIT = re.compile(r"\b(?=\w*\d)(?=\w*[a-f])(?:[\da-f]{7,12}|[\da-f]{40})\b")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def prose_of(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """Each link within the repository, as its file and its anchor."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose_of(page)):
        file, _, anchor = unquote(target).partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def older_versions_in(text):
    found = RELEASE.findall(text) + COMMIT.findall(text)
    return [name for name in found if not name.endswith(pyvot.__version__)]


@each_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in links(page):
        assert file.is_file(), f"{page.name} links to {file}"
        assert not anchor or anchor in anchors(file), f"{page.name} links to {file.name}#{anchor}"


def test_every_page_and_picture_is_linked_to():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert {path.resolve() for path in ROOT.glob("docs/*")} <= linked


def test_the_pages_that_the_code_cites_exist():
    sources = [*ROOT.glob("pyvot/**/*.py"), *ROOT.glob("conf/**/*.conf"), ROOT / "run.sh"]
    texts = (path.read_text(encoding="utf-8") for path in sources)
    cited = {ROOT / name for text in texts for name in re.findall(r"docs/[\w-]+\.md", text)}
    assert cited and cited <= set(PAGES)


@each_page
def test_only_the_page_on_upgrading_names_an_older_version_or_a_commit(page):
    found = older_versions_in(page.read_text(encoding="utf-8"))
    if page.name == "upgrading.md":
        assert {"0.1.0", "0.5.0", "77ee522", "a974148"} <= set(found)
    else:
        assert not found


def test_the_reference_pages_are_what_the_code_gives(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    for page, text in pages().items():
        advice = f"{page} is out of date. Run: python -m tools.make_reference"
        assert (ROOT / page).read_text(encoding="utf-8") == text, advice


def test_shown_output_may_differ_in_its_figures_but_not_in_its_words_or_order():
    shown = "name  test  verdict\n...\nmine  16.3  worse\nReport: ..."
    assert_shown_is_printed(shown, "name test  verdict\nother\nmine   9.0  better\nReport: a.html")
    for printed in (shown.replace("test", "dev"), "\n".join(reversed(shown.splitlines()))):
        with pytest.raises(AssertionError, match="The page shows"):
            assert_shown_is_printed(shown, printed)


def test_the_commands_of_the_readme_and_of_compare_print_what_is_shown(
    finished_demo, quick_conf, tmp_path
):
    """The README's Python is run in test_api.py."""
    shutil.copytree(finished_demo, tmp_path / "work/demo")
    commands = [b for b in blocks("README.md") + blocks("docs/compare.md") if b.language == "sh"]
    assert sum(bool(block.shown) for block in commands) >= 3
    follow(commands, tmp_path, quick_recipe(tmp_path, quick_conf))
    assert any(row["status"] == "ok" for row in read_csv(tmp_path / "vot.csv"))
    assert "function spectrogram" in (tmp_path / "review.html").read_text(encoding="utf-8")
