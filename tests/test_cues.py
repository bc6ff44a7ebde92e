"""The cue network, and the strategy `cues`."""

import shutil

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, hypotheses, recipe, results, step, transcripts, write
from synthetic import RATE, stop_and_vowel

import pyvot
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import sclite
from pyvot.features.mfcc import mfcc
from pyvot.features.settings import MfccConfig
from pyvot.phonetics.cues.features import FAMILIES, frame_cues
from pyvot.phonetics.cues.network import Aligned, CueNetwork, in_frames
from pyvot.phonetics.settings import CuesConfig

SMALL = "--cues.steps=250\n--cues.channels=48\n--cues.minutes=8\n--cues.threads=1\n"


def test_cues_are_on_the_recognisers_frames_and_ignore_the_gain():
    samples = stop_and_vowel(0.15, 0.05).astype(np.float32)
    cues = frame_cues(samples, FAMILIES)
    assert len(cues) == len(mfcc(samples, MfccConfig()))
    np.testing.assert_allclose(frame_cues(samples / 8, FAMILIES), cues, atol=0.02)
    burst, voicing = frame_cues(samples, ["vot"]).reshape(-1, 3)[:, :2].argmax(axis=0) / 2
    assert (burst, voicing) == pytest.approx(in_frames(np.array([0.15, 0.2])), abs=1)


@pytest.mark.parametrize("length", [0, 1, 399, 400, 1201, RATE])
def test_silence_of_any_length_has_finite_cues(length):
    cues = frame_cues(np.zeros(length, np.float32), FAMILIES)
    assert len(cues) and np.isfinite(cues).all()


def test_it_learns_any_symbols_and_tells_a_phone_from_a_wrong_cut(tmp_path):
    pytest.importorskip("torch")
    from pyvot.phonetics.cues.training import train_cue_network

    rng = np.random.default_rng(0)

    def utterance():
        phones, lengths = np.cumsum(rng.integers(1, 3, 300)) % 3, rng.integers(6, 15, 300)
        cues = np.eye(3)[np.repeat(phones, lengths)] + rng.normal(0, 0.3, (lengths.sum(), 3))
        return Aligned(cues.astype(np.float32), phones, np.cumsum(lengths) - lengths + 0.0)

    config = CuesConfig(channels=16, threads=1)
    train_cue_network([utterance()], ["S", "s", "ʃ"], config, 200).save(tmp_path / "c.npz")
    network, (cues, phones, starts) = CueNetwork.load(tmp_path / "c.npz"), utterance()
    right, merged = (network.scores_of(cues, starts[:-n], starts[n:]) for n in (1, 2))
    assert network.phones == ("S", "s", "ʃ") and (right.argmax(axis=1) == phones[:-1]).mean() > 0.98
    assert (right.max(axis=1)[:-1] > merged.max(axis=1)).mean() > 0.95


@pytest.fixture(scope="module")
def rescored(finished_demo, tmp_path_factory):
    pytest.importorskip("torch")
    work = shutil.copytree(finished_demo, tmp_path_factory.mktemp("cues") / "work")
    settings = write(work.parent / "c.conf", QUICK_SETTINGS + SMALL)
    recipe(work, "--stage", 5, "--stop-stage", 7, "--conf", settings, "--strategies", "cues")
    return work


def test_it_lowers_the_error_rate_with_no_test_labels(rescored):
    row, baseline = (results(rescored)["mono", name] for name in ("cues", "baseline"))
    assert float(row["change"]) < -2 and row["uses_test_labels"] == "false"
    assert float(row["decode_seconds"]) > float(baseline["decode_seconds"]) and hypotheses(rescored)
    audio = next(iter(DataDir(rescored / "data/test").audio.values()))
    assert len(pyvot.open_work(rescored).recognise(audio, "cues")) > 10


def test_it_rescores_kaldis_own_lattices(egs):
    pytest.importorskip("torch")
    write(egs / "own/cues.conf", SMALL.replace("--cues.", "--").replace("minutes=8", "minutes=15"))
    folders = ("exp/tri2/graph", "data/test", "exp/tri2/decode_test")
    for name, weight in (("plain", 0), ("cues", 8)):
        strategy = write(egs / "s.conf", f"--cues-weight={weight}")
        step(
            "rescore_lattices",
            "--conf-dir",
            "own",
            "--config",
            strategy,
            *folders,
            f"exp/tri2/{name}",
        )
    truth, errors = transcripts("data/test/text"), {}
    for name in ("plain", "cues"):
        heard = transcripts(f"exp/tri2/{name}/hyp.txt")
        errors[name] = sclite(truth, heard, {key: key[:5] for key in truth}).errors
    assert errors["cues"] < 0.97 * errors["plain"]
