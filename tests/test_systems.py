"""The parts that differ between systems, each by itself. `test_platforms.py` runs the commands."""

import ntpath
import os
import random
import tomllib
from pathlib import PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, write
from packaging.requirements import Requirement

from pyvot.cli.main import main
from pyvot.core import files, system
from pyvot.core.errors import PyvotError
from pyvot.evaluation import long_transcripts, sctk, sctk_install
from pyvot.evaluation.alignments import alignments
from pyvot.lab.measure.table import read_measured, stops_in
from pyvot.models.store import FeatureStore


@pytest.fixture
def windows(monkeypatch):
    """Windows's own rules for paths, which Python has on every system."""
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(system, "os", SimpleNamespace(path=ntpath, sep="\\"))
    monkeypatch.setattr(system, "Path", PureWindowsPath)


@pytest.mark.parametrize("seed", range(4))
def test_without_sctk_the_alignments_are_sclites_even_where_they_tie(seed, monkeypatch):
    if not sctk_install.has_sctk("sclite"):
        pytest.skip("needs SCTK")
    monkeypatch.setattr(long_transcripts, "LONGEST_REFERENCE", 25)
    rng = random.Random(seed)
    # Few symbols make many ties. Some of them mean something to sclite, or are too long for it.
    symbols = ["a", "A", *rng.sample(["ʃ", "{", "@", "(b)", "c-", '"', "d:e", "f" * 200], seed)]
    names = [rng.choice(["s1_", "S1-", "é ", "s-2_", ""]) + str(number) for number in range(500)]
    speakers = {name: rng.choice(["s1", "S1", "é", "s-2"]) for name in names}
    said, heard = ({n: rng.choices(symbols, k=rng.randrange(35)) for n in names} for _ in "ab")
    del heard[names[0]]
    theirs = sctk.sclite(said, heard, speakers)
    monkeypatch.setattr(sctk, "has_sctk", lambda _: False)
    monkeypatch.setattr(sctk, "sctk_command", None)
    ours = sctk.sclite(said, heard, speakers)
    assert ours.pairs_by_speaker == theirs.pairs_by_speaker
    assert alignments(ours, names) == alignments(theirs, names)
    assert ours.sgml.count("<PATH ") == theirs.sgml.count("<PATH ") > len(names)
    assert set(sctk.significance(ours, theirs).values()) == {None}


@pytest.mark.parametrize(
    ("platform", "advice"), [("linux", "conda-forge"), ("darwin", "xcode"), ("win32", "WSL")]
)
def test_the_advice_for_sctk_suits_the_system(platform, advice, monkeypatch):
    for module in (system, sctk_install):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform=platform))
    said = sctk_install.how_to_get_sctk()
    assert advice in said and ("apt-get" in said) == (platform == "linux")


def test_paths_are_stored_with_slashes_and_may_be_on_another_drive(windows):
    assert system.stored_name(PureWindowsPath(r"C:\a\b\c"), PureWindowsPath(r"c:\A\d")) == "../b/c"
    assert system.stored_name(PureWindowsPath(r"E:\a"), PureWindowsPath(r"C:\a")) == "E:/a"
    paths = [system.without_drive(path) for path in (r"C:\a\x.wav", r"\\lab\share\a\x.wav")]
    assert [path.as_posix() for path in paths] == ["/C/a/x.wav", "/lab_share/a/x.wav"]


def test_arguments_are_quoted_for_the_systems_shell(windows):
    assert system.quoted(r"C:\a\b.npz") == r"C:\a\b.npz"
    assert system.quoted(r"my data\b.npz") == r'"my data\b.npz"'


@pytest.mark.parametrize("name", ["nul.csv", r"C:\a\AUX\x.csv", "vot 12:30.csv", "what?.csv"])
def test_a_name_that_windows_would_lose_is_refused(name, windows):
    system.check_name(r"\\?\C:\a\x.csv")
    system.check_name(r"..\context\nulls.csv")
    with pytest.raises(PyvotError, match="Choose another name"):
        system.check_name(name)


@pytest.mark.parametrize("home", ["C:\\Users\\Ann\\study\\", "/Users/ann/study/"])
def test_a_table_with_another_machines_paths_finds_its_recordings(home, tmp_path):
    recordings = [write(tmp_path / "audio" / name / "a.wav", "") for name in ("ann", "bob")]
    write(tmp_path / "audio/a.wav", "")
    rows = "".join(f"{home}{name}{home[-1]}a.wav,0,1,,\n" for name in ("ann", "bob"))
    table = write(tmp_path / "vot.csv", f"file,start,end,burst,voicing\n{rows}")
    stops = stops_in(table, read_measured(table), tmp_path / "audio")
    assert [stop.audio for stop in stops] == recordings


def test_features_are_stored_without_positioned_reads_and_writes(tmp_path, monkeypatch):
    for name in ("pread", "preadv", "pwrite"):
        monkeypatch.delattr(os, name, raising=False)
    frames = np.arange(60, dtype=np.float32).reshape(20, 3)
    store = FeatureStore([frames[:7], frames[7:]], tmp_path)
    store[5:9] = frames[5:9] = -frames[5:9]
    assert np.array_equal(store[2:20], frames[2:])


def test_downloads_go_among_the_temporary_files_if_there_is_no_home(tmp_path, monkeypatch):
    monkeypatch.delenv("PYVOT_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(write(tmp_path / "not a folder", "")))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert files.cache_folder().parent == tmp_path and files.cache_folder().is_dir()


def test_a_missing_windows_runtime_is_named(monkeypatch, capsys):
    def load(_):
        raise ImportError("DLL load failed while importing _kaldifst", name="_kaldifst")

    monkeypatch.setattr("pyvot.cli.align._run", load)
    assert main(["align", "a.wav", "-o", "out"]) == 1
    assert "Visual C++" in capsys.readouterr().err


def test_kaldis_libraries_can_use_a_temporary_folder_with_any_name(tmp_path, monkeypatch):
    from pyvot.io.kaldi.fst import Fst, from_kaldifst, to_kaldifst

    (folder := tmp_path / "José").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert from_kaldifst(to_kaldifst(Fst.from_arcs([(0, 1, 2, 3, 0.5)], {1: 0.0}))).olabel == [3]


@pytest.mark.parametrize(
    ("platform", "machine", "kernel"),
    [("linux", "x86_64", 0), ("win32", "AMD64", 0), ("darwin", "x86_64", 22)]
    + [("darwin", "arm64", kernel) for kernel in (22, 23)],
)
def test_each_system_has_one_pin_of_each_dependency_within_its_bounds(platform, machine, kernel):
    version = f"Darwin Kernel Version {kernel}.6.0" if kernel else "#1 SMP"
    own = {"sys_platform": platform, "platform_machine": machine, "platform_version": version}

    def applying(lines):
        found = (Requirement(line) for line in lines if not line.startswith("#"))
        return [one for one in found if not one.marker or one.marker.evaluate(own)]

    pins = applying((ROOT / "constraints.txt").read_text().splitlines())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in applying([*project["dependencies"], *project["optional-dependencies"]["dnn"]]):
        (pin,) = (one for one in pins if one.name == wanted.name)
        assert str(pin.specifier).removeprefix("==") in wanted.specifier
