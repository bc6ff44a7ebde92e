"""What `pyvot landmarks` and `pyvot boundaries` share: recordings in, timed labels out."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.outputs import exit_status, refuse_to_overwrite, textgrid_paths
from pyvot.cli.parsing import add_recordings, option
from pyvot.core.errors import PyvotError, noting_problems

if TYPE_CHECKING:
    from pyvot.io.audio import AudioSource

Point = tuple[float, str, float]
"""Time, label and score."""


def add_common_arguments(parser: argparse.ArgumentParser) -> None:
    add_recordings(parser)
    meaning = "the .csv or .TextGrid to write, or a folder for TextGrids (default: print CSV)"
    option(parser, "-o --output OUT", meaning)


def write_points(
    options: argparse.Namespace,
    tier: str,
    find: Callable[["AudioSource"], Sequence[Point]],
    other_inputs: Sequence[Path | None],
) -> int:
    from pyvot.core.parallel import progress
    from pyvot.core.time import Segment
    from pyvot.io.audio import AudioSource, audio_info, find_audio
    from pyvot.io.tables import format_rows, write_rows
    from pyvot.io.textgrid import TextGrid, Tier, read_textgrid, write_textgrid

    problems: list[str] = []
    recordings, output = find_audio(options.audio, problems), options.output
    grids = textgrid_paths(recordings, output, (".csv", ".tsv"))
    refuse_to_overwrite(grids.values() or filter(None, [output]), [*recordings, *other_inputs])
    for path in filter(Path.exists, grids.values()):
        if [found.name for found in read_textgrid(path).tiers] != [tier]:
            raise PyvotError(
                f"{path}: holds other labels, which would be lost. Choose another output."
            )

    rows = []
    for audio in progress(recordings, tier, len(recordings)):
        with noting_problems(problems):
            source = AudioSource(audio, channel=options.channel)
            points = find(source)
            rows += [
                {"file": audio, "time": f"{t:.4f}", "label": k, "score": f"{s:.3f}"}
                for t, k, s in points
            ]
            if grids:
                marks = [Segment(round(t, 4), round(t, 4), label) for t, label, _ in points]
                grid = TextGrid(0, audio_info(source).duration, [Tier(tier, marks, True)])
                write_textgrid(grids[audio], grid)
    if not grids and (rows or not problems):
        columns = ("file", "time", "label", "score")
        if output:
            write_rows(output, columns, rows)
        else:
            print(format_rows(columns, rows), end="")
    return exit_status(problems)
