"""The rows that a strategy's conf file gives: itself or its sweep's points, and their controls."""

import re
import shutil
from collections.abc import Collection, Mapping
from pathlib import Path

from pyvot.core.errors import PyvotError, suggest
from pyvot.evaluation.names import CONTROL_SUFFIX, POOLED, REGULAR_SUFFIX
from pyvot.evaluation.units import UNITS
from pyvot.strategies.reading import read_points, with_entries
from pyvot.strategies.strategy import Strategy

SUFFIXES = {"regular": REGULAR_SUFFIX, "random": CONTROL_SUFFIX}


def row_name(path: Path) -> str:
    name = _safe(path.name.removesuffix(".txt").removesuffix(".conf"))
    return "_" + name if name.startswith(("-", "+", ".")) else name


def _safe(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text)


def rows_of(path: Path) -> dict[str, Strategy]:
    """A sweep's point is named as in `thin_step=2`, and its control `thin_step=2_control`."""
    rows = {}
    for marks, entries in read_points(path):
        name = "_".join([row_name(path), *(f"{_safe(m.key)}={_safe(m.value)}" for m in marks)])
        if name in rows:
            raise marks[0].error(
                f"in this sweep, two points would both be named {name}. Change a value."
            )
        rows[name] = strategy = with_entries(Strategy(), entries)
        rows |= {name + SUFFIXES[kind]: one for kind, one in strategy.controls.items()}
    return rows


def strategy_named(name: str, path: Path) -> Strategy:
    """A control's row outlives the `--control` that made it."""
    rows = rows_of(path)
    for kind, suffix in SUFFIXES.items():
        if name not in rows and (own := rows.get(name.removesuffix(suffix))):
            return own.make_control(kind)
    if name not in rows and "=" not in name and (own := rows.get(row_name(path))):
        return own.as_control if name.endswith(CONTROL_SUFFIX) else own  # It was named by a link.
    if name not in rows:
        raise PyvotError(
            f"{path}: gives no row '{name}'. If it is a sweep, run it with run.sh or work.sweep. "
            f"{suggest(name, rows)}"
        )
    return rows[name]


def sweep_of(name: str, path: Path) -> str:
    """The name of the sweep that a row of this file is from, if any."""
    return row_name(path) * ("=" in name)


def in_order(name: str) -> list[str | float]:
    """A key by which a sweep's `beam=8` comes before its `beam=10`."""
    parts = re.split(r"(?<==)(-?\d+(?:\.\d+)?)", name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]


def rows_named_by(option: str, given: str, files: Mapping[str, Path]) -> list[str]:
    """By rows' names, or their conf files', which stand for all that they give."""
    found = []
    for word in given.replace(",", " ").split():
        wanted = word if word in files else row_name(Path(word))
        if not (own := [name for name, path in files.items() if wanted in (name, row_name(path))]):
            raise PyvotError(f"{option}: there is no row '{word}'. {suggest(word, files)}")
        found += own
    return found


def remove_rows(names: Collection[str]) -> None:
    """From the current work folder: their decodes, in its folds too. No model is touched."""
    for work in (Path(), *Path("exp").glob("folds*/fold*/")) if names else ():
        sets = [f"decode{u.suffix}_{s}_" for u in UNITS.values() for s in ("dev", "test", POOLED)]
        unwanted = {prefix + name for prefix in sets for name in names}
        for folder in (path for path in work.glob("exp/*/decode_*") if path.name in unwanted):
            shutil.rmtree(folder)
        for name in names:
            (work / "conf/decode" / f"{name}.conf").unlink(missing_ok=True)
