"""The package as installed elsewhere, and the shape of its code."""

import ast
import graphlib
import importlib
import pkgutil
import re
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import soundfile
from helpers import ROOT, hypotheses, read_csv, run, share_compiled_kernels, write
from synthetic import RATE, stop_and_vowel

import pyvot
from pyvot.io.audio import AudioSource, read_audio

# A package may import from itself and those before it.
LAYERS = (
    "moved core io features neural phonetics search corpora models strategies recogniser "
    "evaluation report experiment lab api cli __init__ __main__"
).split()


def test_imports_point_one_way_and_the_lab_and_the_recipe_do_not_meet():
    for path in (ROOT / "pyvot").rglob("*.py"):
        own = path.relative_to(ROOT / "pyvot").with_suffix("").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pyvot."):
                used = node.module.split(".")[1]
                assert LAYERS.index(used) <= LAYERS.index(own), f"{path} imports {node.module}"
                assert (own, used) != ("lab", "experiment"), path


def test_no_modules_import_each_other():
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.glob("pyvot/*/**/*.py")
    }
    graph = {}
    for name, path in paths.items():
        found = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)]
        graph[name] = {
            m for n in found for a in n.names for m in (n.module, f"{n.module}.{a.name}")
        }
    assert "pyvot.experiment.step" in graph["pyvot.experiment.jobs"]
    graphlib.TopologicalSorter(graph).prepare()


def test_only_figures_modules_of_a_study_draw():
    drawing = {
        p.name
        for p in ROOT.glob("pyvot/experiment/studies/**/*.py")
        if "matplotlib" in p.read_text()
    }
    assert drawing == {"figures.py"}


def test_the_functions_that_the_architecture_page_follows_exist():
    page = (ROOT / "docs/architecture.md").read_text()
    named = re.findall(r"^\| \d+ \| `([\w.]+)` \| `([\w/]+)\.py`", page, re.MULTILINE)
    assert 5 < len(named) <= 10
    for function, file in named:
        assert callable(pkgutil.resolve_name(f"pyvot.{file.replace('/', '.')}:{function}"))


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from pyvot.cli.main import main\ntry: main(sys.argv[1:])\nfinally: assert "
        "'numpy' not in sys.modules"
    )
    for command in ([], ["vot", "measure"], ["step", "decode-strategy"], ["recognise"], ["align"]):
        assert "usage:" in run(sys.executable, "-c", script, *command, "--help").stdout


def test_the_documented_api_is_the_exported_one():
    names = (ROOT / "docs/python.md").read_text().partition("\n## ")[0]
    documented = set(re.findall(r"^\| `(\w+)", names, re.MULTILINE))
    assert documented == set(pyvot.__all__) and all(getattr(pyvot, name) for name in documented)


@pytest.fixture(scope="module")
def installed(finished_demo, tmp_path_factory):
    """A wheel in an environment of its own, which borrows only the dependencies from this one."""
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    venv.create(folder / "env")
    pip = (sys.executable, "-m", "pip", "--python", folder / "env/bin/python")
    run(*pip, "install", "--no-deps", "--no-index", *folder.glob("*.whl"))
    (packages,) = folder.glob("env/lib/*/site-packages")
    write(packages / "dependencies.pth", sysconfig.get_path("purelib"))
    share_compiled_kernels(packages)
    return packages


def test_a_wheel_runs_the_recipe_and_measures_vot_in_an_empty_folder(
    installed, finished_demo, quick_conf, tmp_path
):
    command, environment = installed.parents[2] / "bin/pyvot", {"PYVOT_PYTHON": ""}
    assert (installed / "pyvot/py.typed").exists() and list(
        installed.glob("pyvot-*/licenses/LICENSE")
    )
    options = ("--conf", quick_conf, "--models", "mono", "--strategies", "drop_half")
    run(command, "recipe", *options, cwd=tmp_path, env=environment)
    assert hypotheses(tmp_path / "work/demo").items() <= hypotheses(finished_demo).items()

    soundfile.write(tmp_path / "a.wav", stop_and_vowel(0.15, 0.05), RATE)
    write(tmp_path / "t.tsv", "wav\tstart\tend\na.wav\t0.1\t0.2\n")
    run(command, "vot", "measure", "--segments", "t.tsv", "-o", "o.csv", cwd=tmp_path)
    assert float(read_csv(tmp_path / "o.csv")[0]["vot_ms"]) == pytest.approx(50, abs=5)

    spoken = read_audio(AudioSource(installed / "pyvot/corpora/demo_data/awba.flac", 0, 2.6))
    write(tmp_path / "talk/pilot.txt", "The pilot gave a calm and careful talk.")
    soundfile.write(tmp_path / "talk/pilot.wav", spoken, RATE)
    run(command, "vot", "measure", "talk", "-o", "talk.csv", cwd=tmp_path)
    assert "".join(row["phone"] for row in read_csv(tmp_path / "talk.csv")) == "PTGKDKTK"
    run(command, "vot", "review", "talk.csv", "-o", "talk.html", cwd=tmp_path)
    assert "function spectrogram" in (tmp_path / "talk.html").read_text("utf-8")

    run(command, "init", "mine", cwd=tmp_path)
    write(tmp_path / "mine/conf/mfcc.conf", "--num-ceps=7")
    run("./run.sh", "--stop-stage", 0, cwd=tmp_path / "mine", env=environment)
    assert "--num-ceps=7" in Path(tmp_path, "mine/work/demo/conf/mfcc.conf").read_text()
    assert "already has" in run(command, "init", "mine", cwd=tmp_path, ok=False).stderr


def test_every_released_module_imports_under_its_old_name():
    command = ["git", "ls-tree", "-r", "--name-only", "a974148", "pyvot"]
    listed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if listed.returncode:
        pytest.skip("needs the git history")
    for file in listed.stdout.split():
        if file.endswith(".py") and "__main__" not in file:
            importlib.import_module(file[:-3].replace("/", ".").removesuffix(".__init__"))
    from pyvot.core.time import Segment
    from pyvot.io.audio import read_audio as released
    from pyvot.io.ctm import read_ctm

    assert released is read_audio and Segment is pyvot.Segment and callable(read_ctm)
    assert pyvot.vot.estimators.Estimator is pyvot.Estimator
    with pytest.raises(ImportError):
        importlib.import_module("pyvot.vot.no_such_module")
