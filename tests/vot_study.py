"""A small study of synthetic speech, and the things that a person does to its files."""

import contextlib
import csv
import io
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from helpers import read_csv
from synthetic import RATE, stop_and_vowel

from pyvot.cli import vot
from pyvot.cli.parsing import Parser
from pyvot.core.errors import PyvotError
from pyvot.core.time import Segment
from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid

SYLLABLE = 0.45


def record(path, seed, phones="PTK"):
    """A syllable for each phone, with its TextGrid. Each burst is 0.15 s into its syllable."""
    path, rng = Path(path), np.random.default_rng(seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    vots = rng.uniform(0.03, 0.06, len(phones))
    sounds = [stop_and_vowel(0.15, vot, SYLLABLE, seed) for vot in vots]
    soundfile.write(path, np.concatenate(sounds), RATE)
    labels = [
        Segment(round(SYLLABLE * n + start, 4), round(SYLLABLE * n + end, 4), label)
        for n, (phone, vot) in enumerate(zip(phones, vots, strict=True))
        for start, end, label in ((0.08, 0.15 + vot, phone), (0.15 + vot, SYLLABLE, "AA1"))
    ]
    grid = TextGrid(0, labels[-1].end, [Tier("phones", labels)])
    write_textgrid(path.with_suffix(".TextGrid"), grid)


def command(*arguments, ok=True):
    """`pyvot vot`, in this process. Gives all that it said."""
    parser, said = Parser(), io.StringIO()
    vot.add_arguments(parser)
    options = parser.parse_args(list(map(str, arguments)))
    with contextlib.redirect_stderr(said), contextlib.redirect_stdout(said):
        try:
            status = options.run(options)
        except PyvotError as error:
            print(error)
            status = 1
    assert (status == 0) == ok, said.getvalue()
    return said.getvalue()


def measure(*options, audio="rec", output="vot.csv", ok=True):
    return command("measure", audio, "--nj", 1, "-o", output, *options, ok=ok)


def rows_of(table="vot.csv"):
    return read_csv(Path(table))


def edits(table="vot.csv"):
    """By row number, the VOT or else the status of each row that is marked as a person's."""
    return {
        number: float(row["vot_ms"]) if row["vot_ms"] else row["status"]
        for number, row in enumerate(rows_of(table))
        if row["edited"] != "no"
    }


def saved_now(path):
    """A file system's clock is too coarse for edits that are milliseconds apart."""
    time.sleep(0.002)
    os.utime(path, (time.time(), time.time()))
    time.sleep(0.002)


def save_rows(rows, path, delimiter=","):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "w", newline="", encoding="utf-8") as file:
        names = list({name: None for row in rows for name in row})
        writer = csv.DictWriter(file, names, delimiter=delimiter)
        writer.writeheader()
        writer.writerows(rows)
    saved_now(path)


def type_in(changes, table="vot.csv", saved_as=None):
    """`changes` has cells by row number. `lag` puts the voicing that many ms after the burst."""
    rows = rows_of(table)
    for number, cells in changes.items():
        rows[number] |= cells
        if lag := rows[number].pop("lag", None):
            rows[number]["voicing"] = f"{float(rows[number]['burst']) + lag / 1000:.5f}"
    save_rows(rows, saved_as or table)
    return saved_as or table


def without_stamps(table):
    save_rows([{k: v for k, v in r.items() if k != "as_written"} for r in rows_of(table)], table)
    return table


def in_praat(path, syllable, change, tier="VOT"):
    """`change` takes the syllable's first labelled interval, or None, and gives those to put."""
    grid = read_textgrid(Path(path))
    own = next(one for one in grid.tiers if one.name == tier)
    kept = [one for one in own.segments if one.label]
    old = next((one for one in kept if one.middle // SYLLABLE == syllable), None)
    own.segments = [*(one for one in kept if one is not old), *change(old)]
    write_textgrid(Path(path), grid)
    saved_now(path)


def lasting(ms):
    return lambda old: [replace(old, end=old.start + ms / 1000)]


def labelled(text):
    return lambda old: [replace(old, label=text)]
