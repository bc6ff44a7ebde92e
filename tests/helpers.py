import csv
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
ENVIRONMENT = os.environ | {"PYVOT_PYTHON": sys.executable}
QUICK_AS_RELEASED = """
--mono.iterations=8
--mono.realign=1 2 3 5
--mono.gaussians=200
--mono.beam=10
--search.beam=10
--search.lattice-beam=2.5
""" + "".join(f"--tri{n}.iterations=5\n--tri{n}.realign=3\n" for n in (1, 2, 3))
FEW_WEIGHTS = "--score.landmark-weights=1 2 4\n--score.rescorer-weights=0 1 4 16\n"
QUICK_SETTINGS = QUICK_AS_RELEASED + FEW_WEIGHTS
KEEP_ONE_IN_PERIOD = """
import numpy as np

def thin(frames):
    import rates
    keep = np.arange(len(frames)) % rates.PERIOD == 0
    return frames.score(keep)[np.cumsum(keep) - 1]
"""


def run(*command, ok=True, env=None, **options):
    """Run as a user would. A failure must be a clean one."""
    command = [str(part) for part in command]
    environment = ENVIRONMENT | (env or {})
    result = subprocess.run(command, capture_output=True, text=True, env=environment, **options)
    assert "Traceback" not in result.stderr, result.stderr
    assert (result.returncode == 0) if ok else (0 < result.returncode < 128), result.stderr
    return result


def interruptible():
    """For `preexec_fn`. A shell's background job inherits Ctrl-C as ignored, and passes that on."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def recipe(work, *options, **keywords):
    return run(ROOT / "run.sh", "--work", work, *options, **keywords)


def step(name, *arguments, **keywords):
    return run(ROOT / "steps_ext" / f"{name}.sh", *arguments, **keywords)


def pyvot(*arguments, **keywords):
    return run(sys.executable, "-m", "pyvot", *arguments, **keywords)


def unwrapped(printed):
    return " ".join(str(printed).split())


def read_csv(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


def results(work, subset="test"):
    rows = read_csv(work / "results/per.tsv")
    return {(row["model"], row["strategy"]): row for row in rows if row["set"] == subset}


def metrics(work, study):
    rows = read_csv(work / "results/metrics.tsv")
    return {(r["system"], r["metric"]): float(r["value"]) for r in rows if r["study"] == study}


def hypotheses(work):
    found = {str(p.relative_to(work)): p.read_text() for p in work.glob("exp/*/decode_*/hyp.trn")}
    assert found
    return found


def transcripts(path):
    return {key: words for key, *words in map(str.split, Path(path).read_text().splitlines())}


def best_words(lattice, lm_weight, symbols):
    return [symbols[word] for word in lattice.best_path(lm_weight).words.tolist()]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def modified(work, pattern):
    return {path: path.stat().st_mtime_ns for path in work.glob(pattern)}


def writable_copy(source, target):
    shutil.copytree(source, target, copy_function=shutil.copyfile)
    for folder in [target, *target.rglob("*")]:
        folder.chmod(0o755 if folder.is_dir() else 0o644)
    return target


def share_compiled_kernels(folder):
    """With another copy of pyvot. Numba's cache holds for a file of the same size and time."""
    for cached in ROOT.glob("pyvot/**/__pycache__/*.nb[ic]"):
        source = cached.parent.parent / f"{cached.name.partition('.')[0]}.py"
        copy = folder / source.relative_to(ROOT)
        if copy.exists() and source.exists() and copy.read_bytes() == source.read_bytes():
            (copy.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy2(source, copy)
            shutil.copy2(cached, copy.parent / "__pycache__")


def chromium():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    return next(found, None) or pytest.skip("needs Chromium on PATH")


def python_for(folder):
    """An interpreter, as `PYVOT_PYTHON` names one, that imports the pyvot in this folder."""
    script = f'#!/bin/sh\nPYTHONPATH="{folder}" exec "{sys.executable}" "$@"\n'
    write(folder / "python", script).chmod(0o755)
    return {"PYVOT_PYTHON": str(folder / "python")}


def unpacked(commit, tmp_path_factory):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the git history, with commit {commit}")
    folder = tmp_path_factory.mktemp(commit)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


def as_printed(row):
    """A row's error rate to one decimal. Rounding its column again could give another."""
    return f"{100 * int(row['errors']) / int(row['ref_phones']):.1f}"
