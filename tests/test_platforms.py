"""The commands that must work on Windows and macOS, with no SCTK and with spawned workers.

On those systems this file tests the real thing. On Linux it uses `windows/sitecustomize.py`.
"""

import csv
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import ROOT, read_csv, run, write

from pyvot.cli.main import main
from pyvot.corpora import demo as demo_corpus
from pyvot.io.audio import read_audio

pytestmark = pytest.mark.slow
IS_MAC = sys.platform == "darwin"
only_windows = pytest.mark.skipif(IS_MAC, reason="is about Windows")
SENTENCES = {
    "084": "A tired donkey pulled the cart.",
    "085": "Ted bought a dark gown for the dance.",
    "086": "The cat dozed on a pile of books.",
}
MEASURE = ("vot", "measure")
VOICES = {"Zoë ʃ": "slte", "bob": "kal16e"}
# However little the work, it goes to the workers, and it is a fault if it cannot.
COMMAND = """
import sys
from pyvot.cli.main import main
from pyvot.core import parallel
parallel.SPAWN_SECONDS, parallel.log.debug = 0, lambda *said: sys.exit(str(said))
sys.exit(main())
"""


def elsewhere(folder):
    """The environment of a machine that has no forks and no SCTK."""
    if sys.platform != "linux":
        return {}
    paths = [str(ROOT / "tests/windows"), *filter(None, [os.environ.get("PYTHONPATH")])]
    nothing = str(folder / "nothing")
    return {"PYTHONPATH": os.pathsep.join(paths), "PATH": nothing, "PYVOT_CACHE": nothing}


def python(*arguments, **options):
    return run(sys.executable, *arguments, env=elsewhere(Path.cwd()), encoding="utf-8", **options)


def pyvot(*arguments, **options):
    return python("-c", COMMAND, *arguments, **options)


def here(*arguments):
    """In this process, for comparison."""
    assert main([*map(str, arguments)]) == 0


def contents(folder, pattern):
    found = {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob(pattern)}
    assert found
    return found


@pytest.fixture
def speech(tmp_path, monkeypatch):
    """Two speakers' recordings in the current folder, with transcripts as Notepad saves them."""
    monkeypatch.chdir(tmp_path)
    audio = {utterance.name: utterance.audio for utterance in demo_corpus.read().utterances}
    for speaker, voice in VOICES.items():
        for number, sentence in SENTENCES.items():
            text = write(Path("my speech", speaker, f"{number}.txt"), "")
            text.write_bytes(f"{sentence}\r\n".encode("utf-8-sig"))
            sound = text.with_suffix(".mp3" if number == "085" else ".wav")
            soundfile.write(sound, read_audio(audio[f"{voice}_{number}"]), 16000)
    return Path("my speech")


def test_a_study_goes_from_transcripts_to_a_corrected_table(speech):
    pyvot("vot", "measure", speech, "-o", "vot.csv", "--nj", 2)
    here("vot", "measure", speech, "-o", "alone.csv", "--nj", 1)
    rows = read_csv(Path("vot.csv"))
    assert rows == read_csv(Path("alone.csv")) and len(rows) > 30

    # The table is corrected, and comes back with the other system's slashes and line ends.
    stop = next(row for row in rows if row["status"] == "ok")
    stop["voicing"] = f"{float(stop['burst']) + 0.033:.5f}"
    with open("vot.csv", "w", encoding="utf-8-sig", newline="") as table:
        writer = csv.DictWriter(table, list(stop))
        writer.writeheader()
        slashes = {ord("/"): "\\", ord("\\"): "/"}
        writer.writerows(row | {"file": row["file"].translate(slashes)} for row in rows)
    pyvot("vot", "review", "vot.csv", "-o", "page.html")
    assert "Zo" in Path("page.html").read_text("utf-8")
    again = ("vot", "measure", speech, "-o", "vot.csv", "--nj", 1)
    if not IS_MAC:
        with open("vot.csv", "rb"):
            assert "vot.csv: is open in another program" in pyvot(*again, ok=False).stderr
    pyvot(*again)
    edited = [row for row in read_csv(Path("vot.csv")) if row["edited"] != "no"]
    assert [float(row["vot_ms"]) for row in edited] == [pytest.approx(33, abs=0.1)]

    assert "Zoë ʃ" in pyvot("vot", "summary", "vot.csv", "-o", "Zoë ʃ").stderr
    assert Path("Zoë ʃ/categories.pdf").exists()


def test_a_model_is_adapted_to_marks_and_evaluated(speech):
    here("vot", "measure", speech / "bob", "-o", "vot.csv", "--nj", 1)
    rows = [row for row in read_csv(Path("vot.csv")) if row["status"] == "ok"]
    lines = (",".join(r[c] for c in ("file", "start", "end", "burst", "voicing")) for r in rows)
    write(Path("marks.csv"), "\n".join(["wav,start,end,ref_burst,ref_voicing", *lines]))
    assert "100" in pyvot("vot", "evaluate", "--segments", "marks.csv", "--nj", 2).stdout
    pytest.importorskip("torch")
    training = ("vot", "train", "--segments", "marks.csv", "--steps", 2, "-o", "own.npz")
    workers = 1 if sys.platform == "linux" else 2  # To keep the main suite short.
    assert "held-out" in pyvot(*training, "--nj", workers).stdout


def test_an_aligner_is_trained_for_another_language(tmp_path, monkeypatch):
    pytest.importorskip("epitran")
    monkeypatch.chdir(tmp_path)
    for utterance in demo_corpus.read().utterances[:48:3]:
        text = write(Path("habla", utterance.speaker, f"{utterance.name}.txt"), "el niño y la caña")
        soundfile.write(text.with_suffix(".wav"), read_audio(utterance.audio), 16000)
    command = ["align", "habla", "--language", "es", "--aligner-model", "own", "-o"]
    # With small shards, even this little speech gives each worker one to train on.
    small = "from pyvot.models.gmm.training import shards; shards.SMALLEST_SHARD = 1500"
    monkeypatch.setattr("pyvot.models.gmm.training.shards.SMALLEST_SHARD", 1500)
    assert "16 of 16" in python("-c", small + COMMAND, *command, "there", "--nj", 2).stderr
    here(*command, "alone", "--nj", 1)
    assert contents("there", "*.TextGrid") == contents("alone", "*.TextGrid")
    assert "n i ɲ o" in Path("there/pronunciations.dict").read_text("utf-8")


@pytest.fixture
def trained(request, tmp_path):
    """A work folder from Linux. Elsewhere, PYVOT_TEST_WORK names one that was brought over."""
    source = os.environ.get("PYVOT_TEST_WORK")
    if not source and sys.platform != "linux":
        pytest.skip("needs a work folder: set PYVOT_TEST_WORK")
    source = source or request.getfixturevalue("finished_demo")
    return shutil.copytree(source, tmp_path / "moved work", copy_function=shutil.copyfile)


def test_a_work_folder_from_linux_recognises_and_is_left_as_it_was(speech, trained, capsys):
    talk = np.concatenate([soundfile.read(path)[0] for path in sorted(speech.rglob("*.wav"))])
    soundfile.write(speech / "long.wav", np.tile(talk, 9), 16000)  # It is decoded in pieces.
    before = contents(trained, ".*.done")
    printed = pyvot("recognise", speech, "--work", trained, "--nj", 2).stdout
    assert contents(trained, ".*.done") == before
    here("recognise", speech, "--work", trained, "--nj", 1)
    assert printed == capsys.readouterr().out and "Zoë_ʃ/084 sil" in printed


def test_compare_gives_a_verdict_without_sctk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, said in (("ref", "ʃ i p s"), ("hyp [1]", "s i p"), ("hyp [2]", "ʃ i p")):
        write(Path(f"{name}.txt"), "".join(f"s{n // 2}_{n} {said}\n" for n in range(20)))
    systems = ["hyp [1].txt", "hyp [2].txt"] if IS_MAC else ["hyp [?].txt"]
    assert "blank" in pyvot("compare", "ref.txt", *systems, "-o", "out").stdout
    first, second = read_csv(Path("out/verdicts.tsv"))
    assert (first["errors"], second["errors"], second["verdict"]) == ("40", "20", "better")
    assert second["p_mapsswe"] == second["p_sign"] == ""


@only_windows
def test_windows_is_told_plainly_what_it_cannot_do(speech):
    assert "wsl --install" in pyvot("recipe", "--help", ok=False).stderr
    assert "pyvot" in pyvot("--version").stdout and "--labels" in pyvot(*MEASURE, "-h").stdout
    swallowed = pyvot(*MEASURE, 'my speech" -o vot.csv', ok=False).stderr
    assert 'write "my speech"' in swallowed
    clips = (*MEASURE, speech / "bob/*.wav", "--first-stop", "--nj", 1)
    assert "does not allow ':'" in pyvot(*clips, "-o", "vot 12:30.csv", ok=False).stderr


UNGUARDED_SCRIPT = """
import os, sys, threading, time
from pathlib import Path
from pyvot.core import parallel

def meet(number):
    '''Waits until another worker is at work too.'''
    if number:
        Path(f"{os.getpid()}.here").touch()
        while len([*Path().glob("*.here")]) < 2 or "stay" in sys.argv:
            Path(f"{os.getpid()}.here").write_text(str(time.time()))
            time.sleep(0.01)
    return os.getpid()

parallel.SPAWN_SECONDS, lock = 0, threading.Lock()
print(len(set(parallel.parallel_map(meet, range(5), 2))))
print(parallel.parallel_map(lambda number: lock and 2 * number, range(5), 2))
"""


def test_spawned_workers_run_at_once_from_a_script_with_no_main_guard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = python(write(Path("script.py"), UNGUARDED_SCRIPT), timeout=120)
    assert result.stdout == "3\n[0, 2, 4, 6, 8]\n"


def test_spawned_workers_end_when_their_parent_is_killed(tmp_path):
    def signs_of_life():
        return [path.stat().st_mtime_ns for path in tmp_path.glob("*.here")]

    command = [sys.executable, write(tmp_path / "script.py", UNGUARDED_SCRIPT), "stay"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    parent = subprocess.Popen(command, cwd=tmp_path, env=os.environ | elsewhere(tmp_path), **output)
    while len(signs_of_life()) < 2 and parent.poll() is None:
        time.sleep(0.05)
    parent.kill()
    parent.communicate(timeout=60)  # The workers hold these pipes for as long as they live.
    assert len(signs_of_life()) == 2
