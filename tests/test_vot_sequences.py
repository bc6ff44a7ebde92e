"""Whatever people do, in whatever order, no decision is lost and none appears that nobody made."""

import itertools
import os
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from vot_study import SYLLABLE, in_praat, labelled, lasting, measure, record, rows_of, save_rows
from vot_study import type_in as type_in_table

from pyvot.io.tables import read_rows
from pyvot.io.textgrid import read_textgrid
from pyvot.lab.corrections.decisions import Decision, Kind, Values, timestamp
from pyvot.lab.corrections.stamps import parse_stamp

SEEDS = int(os.environ.get("PYVOT_TEST_SEQUENCES", 6))
STEPS = 45


class Killed(BaseException):
    pass


class Lab:
    """A stop is a recording's number and a syllable. No VOT is ever given twice."""

    def __init__(self, seed, monkeypatch):
        self.rng, self.patch = random.Random(seed), monkeypatch
        self.fresh = (round(12 + 0.07 * n, 2) for n in itertools.count())
        self.names = (f"n{n}" for n in itertools.count())
        self.made, self.unread, self.replaced = {}, {}, set()
        self.audio, self.paths, self.numbers, self.downloads = Path("rec"), [], {}, []
        self.add_speaker()
        self.paths.append(Path("s0/w1.wav"))
        record(self.audio / self.paths[1], 1)
        self.measure_all()

    # What people do.

    def decide(self, view, stop, value):
        if (view, stop) in self.unread:  # The person changed it again before pyvot had seen it.
            self.replaced.add((stop, self.unread[view, stop]))
        self.unread[view, stop] = value
        self.made.setdefault(stop, []).append(value)
        return value

    def edit_table(self):
        table = self.rng.choice(["vot.csv", "vot.csv", *self.downloads[-1:]])
        rows = rows_of(table)
        row = rows[number := self.rng.randrange(len(rows))]
        was = parse_stamp(row["as_written"]).shown
        if was.burst is None or row["status"] == "rejected":
            return
        value = self.decide(table, self.stop_of(row), self.rng.choice([next(self.fresh), None]))
        cells = {"burst": was.burst, "voicing": was.voicing, "vot_ms": f"{was.vot_ms:.2f}"}
        change = {"status": "rejected"}
        if value:
            change = self.rng.choice([{"vot_ms": value}, {"lag": value}])
        type_in_table({number: cells | change}, table)

    def edit_in_praat(self):
        path = self.rng.choice(sorted(Path("vot_textgrids").rglob("*.TextGrid")))
        grid = read_textgrid(path)
        if marks := [one for one in grid.tiers[-1].segments if one.label]:
            ends = [round(one.end, 4) for one in grid.tiers[0].segments]
            stop = self.numbers[tuple(ends)], self.rng.choice(marks).middle // SYLLABLE
            value = self.decide(path, stop, self.rng.choice([next(self.fresh), None]))
            in_praat(
                path,
                stop[1],
                lambda old: (
                    [replace(lasting(value)(old)[0], label="+")] if value else labelled("")(old)
                ),
            )

    def edit_in_page(self):
        """The page saves a copy of the table, with its decisions in the rows and their stamps."""
        rows, saved = rows_of(), Path(f"Downloads/vot ({len(self.downloads)}).csv")
        row = self.rng.choice(rows)
        stamp = parse_stamp(row["as_written"])
        if any(view == "vot.csv" for view, _ in self.unread):
            return
        lag = self.decide(saved, self.stop_of(row), next(self.fresh))
        burst = stamp.place.start + 0.07
        values = Values.marked(burst, burst + lag / 1000)
        made = Decision(Kind.MARKS, stamp.place, values, after=stamp.after, id=f"p{lag}")
        row |= values._asdict() | {"vot_ms": lag}
        row["as_written"] = replace(stamp, decision=replace(made, when=timestamp(9e9)))
        save_rows(rows, saved)
        self.downloads.append(saved)

    def add_speaker(self):
        if (number := len(self.paths)) < 4:
            self.paths.append(Path(f"s{number}/w0.wav"))
            record(self.audio / self.paths[number], number)

    def rename_recording(self):
        number = self.rng.randrange(len(self.paths))
        old, name = self.paths[number], f"{next(self.names)}.wav"
        self.paths[number] = new = self.rng.choice(self.paths).with_name(name)
        for suffix in (".wav", ".TextGrid"):
            (self.audio / old).with_suffix(suffix).rename((self.audio / new).with_suffix(suffix))

    def rename_folder(self):
        self.audio = self.audio.rename(next(self.names))

    def move_everything(self):
        self.patch.chdir(shutil.move(Path.cwd(), Path.cwd().with_name(next(self.names))))

    def measure_some(self):
        labels = self.rng.choice(["P", "T K", "P T K"])
        more = self.rng.choice([(), (), ("--no-textgrids",)])
        self.run("--labels", labels, *more)
        self.unread.clear()

    def get_killed(self):
        """Just before or just after any one of the files takes its place."""
        left = iter(range(self.rng.randrange(24), -1, -1))

        def fatal_replace(source, target, real=os.replace):
            if not next(left, 0):
                raise Killed
            real(source, target)
            if not next(left, 0):
                raise Killed

        with self.patch.context() as patch:
            patch.setattr(os, "replace", fatal_replace)
            try:
                self.run()
            except Killed:
                return
        self.unread.clear()

    def measure_all(self):
        said = self.run()
        self.unread.clear()
        for row in rows_of():
            made, shown = self.made.get(self.stop_of(row), []), self.value_of(row)
            assert (row["edited"] != "no") == bool(made)
            assert not made or shown == made[-1] or (shown in made and "Conflict" in said)
        record = Path("vot_decisions.tsv")
        kept = {
            (self.stop_of(row.cells), self.value_of(row.cells))
            for row in (read_rows(record, ["when", "who"]) if record.exists() else ())
        }
        made = {(stop, value) for stop, values in self.made.items() for value in values}
        assert made - self.replaced <= kept <= made

    # How the test tells stops apart: by their labels' times, which no two recordings share.

    def run(self, *options):
        for number, path in enumerate(self.paths):
            phones = read_textgrid((self.audio / path).with_suffix(".TextGrid")).tiers[0].segments
            ends = [0.08, *(round(one.end, 4) for one in phones[1:])]
            self.numbers |= dict.fromkeys([tuple(ends), *ends[1::3]], number)
        given = [part for path in self.downloads for part in ("--corrections", path)]
        method = self.rng.choice(["neural", "reassignment"])
        return measure("--method", method, *given, *options, audio=self.audio)

    def stop_of(self, row):
        return self.numbers[float(row["end"])], float(row["start"]) // SYLLABLE

    @staticmethod
    def value_of(row):
        if row["burst"]:
            return round(1000 * (float(row["voicing"]) - float(row["burst"])), 2)
        return None


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_decision_is_lost_or_forged(seed, tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path / "lab")
    lab = Lab(seed, monkeypatch)
    edits = [lab.edit_table, lab.edit_in_praat, lab.edit_in_page]
    moves = [lab.add_speaker, lab.rename_recording, lab.rename_folder, lab.move_everything]
    runs = [lab.measure_some, lab.measure_all, lab.get_killed, lab.get_killed]
    for step in lab.rng.choices([*edits, *edits, *moves, *runs], k=STEPS):
        step()
    lab.measure_all()
    assert len(lab.made) > 2
