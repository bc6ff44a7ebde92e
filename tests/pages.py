"""Runs a page of the manual as a reader would, and checks the output that the page shows.

| A fenced block | Is |
|---|---|
| `sh` | commands for bash |
| `console` | commands after "$ ", each with its output below it |
| `python` | a cell of one notebook |
| `text` | the output of the last `sh` or `python` block |
| any other, or `python`, after a line that ends with `NAME.EXT`: | a file to save |
| after a line `<!-- not run: REASON -->` | left out |
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from helpers import ENVIRONMENT, ROOT, write

FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PROMPTED = re.compile(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)
FIGURE = re.compile(r"[-+−±]?\d+(?:[.,]\d+)*")
VERDICT = re.compile(r"(?<=  )(?:better|worse|no detectable difference|within ±|not applied).*")


@dataclass
class Block:
    language: str
    text: str
    file: str | None = None
    shown: str = ""
    printed: str = ""


def blocks(page):
    """The blocks to run or save, in order. `page` is a path from the top of the repository."""
    text, found = (ROOT / page).read_text(encoding="utf-8"), []
    is_left_out = False
    for match in FENCED.finditer(text):
        language, body = match.groups()
        before = text[: match.start()].rstrip().rpartition("\n")[2]
        named = re.search(r"`([\w./-]+\.\w+)`:$", before)
        if named and language not in ("sh", "console", "text"):
            found.append(Block(language, body, file=named[1]))
        elif language == "text":
            if not is_left_out:
                found[-1].shown += body
        elif is_left_out := before.startswith("<!-- not run: "):
            continue
        elif language == "console":
            found += [Block("sh", command, shown=out) for command, out in PROMPTED.findall(body)]
        elif language in ("sh", "python"):
            found.append(Block(language, body))
    return found


def shape(line):
    """A line without what may differ between processors: figures, spacing, a table's verdict."""
    line = VERDICT.sub("VERDICT", line.replace("†", ""))
    return " ".join(FIGURE.sub("#", line).split())


def assert_shown_is_printed(shown, printed):
    """Every shown line was printed, in that order. "..." stands for any text, or any lines."""
    remaining = iter([shape(line) for line in printed.splitlines()])
    for line in shown.splitlines():
        if line.strip() not in ("", "..."):
            pattern = ".*".join(map(re.escape, shape(line).split("...")))
            assert any(re.fullmatch(pattern, real) for real in remaining), (
                f"The page shows\n{line}\nbut the output is\n{printed}"
            )


def _run_in_bash(commands, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-ec", commands],
        cwd=folder,
        env=ENVIRONMENT | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert not result.returncode and "Traceback" not in result.stdout, commands + result.stdout
    return result.stdout


def follow(found, folder, replacing=None, variables=None):
    """Save and run the blocks in `folder`, and return the notebook's variables.

    Each block gets what it `printed`, standard error included. `replacing` maps text in the
    commands to what is run in its place, such as options that make a run quick.
    """
    variables = {} if variables is None else variables
    for block in found:
        text = block.text
        for old, new in (replacing or {}).items():
            text = text.replace(old, new)
        if block.file:
            (folder / block.file).unlink(missing_ok=True)  # It may be a link to the repository.
            write(folder / block.file, text)
        elif block.language == "sh":
            block.printed = _run_in_bash(text, folder)
        else:
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                exec(text, variables)
            block.printed = output.getvalue()
        assert_shown_is_printed(block.shown, block.printed)
    return variables


def quick_recipe(folder, conf):
    """Put `run.sh` in `folder`, and return the `replacing` that runs monophones with `conf`."""
    (folder / "run.sh").symlink_to(ROOT / "run.sh")
    return {"./run.sh": f"./run.sh --conf {shlex.quote(str(conf))} --models mono"}
