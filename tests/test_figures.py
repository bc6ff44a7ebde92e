"""The manual's tables and the benchmarks that write them."""

import numpy as np
import pytest

from bench.catalogue import BENCHMARKS, GROUPS
from bench.harness import ROOT, Bench
from bench.tables import marked, pages, tables_of

START, END = "<!-- table: sizes -->", "<!-- end of table -->"
OTHER = f"<!-- table: sizes_too -->\n| kept |\n{END}\n"


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").write_text(f"{START}\n{END}\nBetween.\n{START}\n| old |\n{END}\n")
    (tmp_path / "docs/results.md").write_text(f"Before.\n{OTHER}{START}\n| old |\n{END}\nAfter.\n")
    return Bench(tmp_path, tmp_path, 1, manual=tmp_path)


def test_every_marked_table_has_one_benchmark_and_the_reverse():
    made = [name for benchmark in BENCHMARKS.values() for name in tables_of(benchmark)]
    assert sorted(made) == sorted({name for page in pages(ROOT) for name in marked(page)})


def test_no_two_benchmarks_or_groups_share_a_name():
    names = [*GROUPS, *(one.__name__ for group in GROUPS.values() for one in group)]
    assert len(names) == len(set(names))


def test_a_table_is_rewritten_wherever_it_is_marked_and_nothing_else_is(bench):
    rows = [[r"a|b \1", np.int64(1200), np.float32(-0.26)], ["tri-3 (-1.5, +2)", None]]
    table = (
        f"{START}\n\n| Name | 4 | Change |\n|---|---|---|\n"
        f"| a\\|b \\1 | 1,200 | −0.3 |\n| tri-3 (−1.5, +2) |  |  |\n\n{END}\n"
    )
    for _ in range(2):
        bench.table("sizes", ["Name", 4, "Change"], rows)
        found = [page.read_text(encoding="utf-8") for page in pages(bench.manual)]
        assert found == [f"{table}Between.\n{table}", f"Before.\n{OTHER}{table}After.\n"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("absent", "", "No page has the line <!-- table: absent -->"),
        ("sizes", f"{START}\nProse.\n", "results.md: the table sizes needs a line"),
        ("sizes", f"{START}\nProse.\n{OTHER}", "results.md: the table sizes needs a line"),
    ],
)
def test_a_missing_marker_is_an_error_and_changes_no_page(bench, name, text, message):
    (bench.manual / "docs/results.md").write_text(text)
    before = [page.read_bytes() for page in pages(bench.manual)]
    with pytest.raises(SystemExit, match=message):
        bench.table(name, ["Name"], [["new"]])
    assert [page.read_bytes() for page in pages(bench.manual)] == before


def test_no_table_of_the_manual_is_empty():
    for page in pages(ROOT):
        text = page.read_text("utf-8")
        empty = [name for name, own in marked(page).items() if any("|" not in text[p] for p in own)]
        assert not empty, page
