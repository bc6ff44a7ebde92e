"""Pretrained encoders against `transformers` itself, and a small one in a work folder."""

import contextlib
import copy
import shutil
from dataclasses import replace
from itertools import combinations, islice
from pathlib import Path

import numpy as np
import pytest
from helpers import QUICK_SETTINGS, ROOT, recipe, results, write
from tiny_models import save_tiny

import pyvot
from pyvot.core.cost import charge, cost_clock
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.core.plugins import InMemory
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.preparing.strategy import prepare
from pyvot.experiment.setup import Experiment
from pyvot.experiment.training.network import train_hybrid
from pyvot.io.audio import AudioSource, audio_info
from pyvot.models.encoder import hub
from pyvot.models.encoder.outputs import StoredOutputs
from pyvot.search.runs import divided
from pyvot.strategies.skip import starts_by
from pyvot.strategies.strategy import Strategy, load_strategy

torch = pytest.importorskip("torch")
pytest.importorskip("transformers")

from pyvot.models.encoder import backbone  # noqa: E402
from pyvot.models.encoder.skipping import SkippingNetwork  # noqa: E402
from pyvot.models.encoder.training import retimed  # noqa: E402
from pyvot.neural.packed import Int8Linear, packed  # noqa: E402


@pytest.mark.parametrize(
    ("kind", "changes"),
    [("whisper", {}), ("wav2vec2", {}), ("wavlm", {}), ("hubert", {"do_stable_layer_norm": True})],
)
def test_layers_give_what_transformers_gives(kind, changes, tmp_path):
    model, extractor = save_tiny(kind, tmp_path, **changes)
    is_whisper = kind == "whisper"
    count, first = (1500, 280) if is_whisper else (40, 80)
    samples = np.random.default_rng(0).normal(0, 0.1, 320 * count + 400).astype(np.float32)
    heard = samples[first : first + 320 * count + 80 * (not is_whisper)]
    inputs = extractor(heard, sampling_rate=16000, return_tensors="pt")
    ours = backbone.Backbone(str(tmp_path), 2, "float32", "cpu")
    with torch.no_grad():
        theirs = (model.encoder if is_whisper else model)(**inputs, output_hidden_states=True)
        lower = ours.lower(samples, count, 1)
        (upper,) = ours.through(ours.layers[1:], ours.tensor(lower[None]))
    np.testing.assert_allclose(lower, theirs.hidden_states[1][0], atol=2e-3)
    np.testing.assert_allclose(upper, theirs.hidden_states[2], atol=2e-3)


def test_a_model_that_cannot_be_used_is_named(tmp_path, monkeypatch):
    save_tiny("wav2vec2", tmp_path / "model")
    with pytest.raises(PyvotError, match="has 3 layers, and --layers names layer 6"):
        backbone.Backbone(str(tmp_path / "model"), 6, "float32", "cpu")
    with pytest.raises(PyvotError, match="is not a model's folder"):
        hub.model_folder(str(tmp_path))
    (tmp_path / "model/model.safetensors").write_bytes(b"cut off")
    with pytest.raises(PyvotError, match="could not be loaded"):
        backbone.Backbone(str(tmp_path / "model"), 2, "float32", "cpu")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(PyvotError, match="hf download someone/model --local-dir"):
        hub.model_folder("someone/model")


def test_stored_outputs_are_computed_once_and_always_charged(tmp_path):
    write(tmp_path / ".pyvot.lock", "")
    calls, inputs = [], np.ones(3, np.float32)

    def compute():
        calls.append(charge(100.0))
        return 2 * inputs

    def cost(folder, identity="model"):
        stored, began = StoredOutputs(tmp_path / folder, identity), cost_clock()
        assert stored.get(stored.key("stage", inputs), compute, True).tolist() == [2, 2, 2]
        return round((cost_clock() - began) / 100), len(calls)

    assert [cost("exp/encoder"), cost("exp/folds4/fold1/exp/encoder")] == [(1, 1), (1, 1)]
    next(tmp_path.rglob("*.npz")).write_bytes(b"PK damaged")
    assert [cost("exp/encoder"), cost("exp/encoder", "another")] == [(1, 2), (1, 3)]


@pytest.fixture(scope="module")
def experiment(finished_demo, tmp_path_factory):
    """Random layers, under a head that has learned from the monophones' alignments."""
    work = Path(shutil.copytree(finished_demo, tmp_path_factory.mktemp("encoder") / "work"))
    save_tiny("whisper", work / "tiny")
    keys = f"--model={work}/tiny\n--layers=1 3\n--width=48\n--blocks=1\n--steps=150\n--threads=1\n"
    write(work / "conf/skip.conf", "--steps=5\n--threads=1\n")
    with contextlib.chdir(work):
        settings = write(Path("conf/encoder.conf"), keys + "--precision=float32")
        train_hybrid(Path("data/train"), Path("exp/mono"), Path("exp/encoder"), settings, "encoder")
        yield replace(Experiment.in_work_folder("encoder"), graph_path=Path("exp/mono/graph"))


def first_utterance(experiment, split="dev"):
    data = experiment.data(Path("data", split))
    return next(Speech(experiment, data, None).utterances())


def decoded(experiment, strategy, heard=None):
    recogniser, data = experiment.recogniser(), experiment.data(Path("data/dev"))
    heard = heard or recogniser.hear(first_utterance(experiment))
    ((lattice, effort),) = recogniser.decode(heard, [prepare(experiment, data, strategy, Runner())])
    return lattice.best_path(3.0), effort


def test_the_head_learns_the_alignments_at_their_own_times(experiment):
    model, gmm = experiment.model, experiment.gmm
    alignments, right = gmm.alignments(), np.zeros(5)
    for one in islice(
        Speech(experiment, experiment.data(Path("data/train")), None).utterances(), 20
    ):
        features, pdfs = model.prepare(one), gmm.transitions.pdf[alignments[one.name]]
        scores, count = model.for_search(
            model.score(features, np.arange(len(features))), len(features), 1
        )
        assert len(scores) == count == len(pdfs) // 2 * 2
        right += [(np.roll(scores.argmax(1), n) == pdfs[:count]).mean() for n in range(-4, 5, 2)]
    assert right.argmax() == 2
    assert right[2] / 20 > 10 / model.num_outputs


def test_dropping_frames_is_charged_the_whole_encoder(experiment):
    heard = experiment.recogniser().hear(first_utterance(experiment))
    heard.keep_scores()
    heard.score(np.arange(len(heard.features)))
    heard._seconds[:] = 1.0
    began = cost_clock()
    heard.score(np.arange(2))
    assert cost_clock() - began >= len(heard.features)


def test_a_long_recording_is_encoded_in_pieces_and_leaves_nothing(experiment):
    samples = np.random.default_rng(0).normal(0, 0.1, 16000 * 70).astype(np.float32)
    long = replace(first_utterance(experiment), audio_at=lambda rate: samples, origin="talk.wav")
    model, before = experiment.model, sorted(Path("exp/pretrained_outputs").rglob("*.npz"))
    features = model.prepare(long)
    assert model.score(features, np.arange(len(features))).shape == (3499, model.num_outputs)
    assert before
    assert sorted(Path("exp/pretrained_outputs").rglob("*.npz")) == before


def test_merging_follows_its_formula(experiment):
    model = experiment.model
    network = SkippingNetwork.untuned(model.encoder, model.load_head())
    features = model.prepare(first_utterance(experiment))[:9]
    whole = model.score(features, np.arange(9))
    np.testing.assert_allclose(network.loglikes(features, np.ones(9, bool)), whole, atol=0.03)
    runs, own = [[0, 1, 2], [3], [4, 5, 6, 7, 8]], torch.tensor(features)
    means = torch.stack([own[run].mean(0) for run in runs])
    *_, (top,) = model.encoder.backbone.through(network.layers, means[None])
    wanted = torch.cat([own[run] + top[n] - means[n] for n, run in enumerate(runs)])
    found = network.outputs(own[None], torch.tensor(np.isin(range(9), (0, 3, 4)))[None])
    np.testing.assert_allclose(found[0, :, 1], wanted, atol=1e-4)


@pytest.mark.parametrize("choice", ["regular", "similarity", "learned", "landmarks", "boundaries"])
def test_each_choice_computes_its_share_of_frames(experiment, choice):
    source = "stm" if choice == "landmarks" else "reference"
    path, effort = decoded(experiment, Strategy(skip_by=choice, skip_rate=0.6, landmarks=source))
    assert effort.frames - effort.dropped == effort.scored == round(0.4 * effort.frames)
    assert len(path.alignment) == 2 * effort.frames
    assert effort.uses_labels == (choice == "boundaries")


def test_a_users_choice_equals_the_shipped_one(experiment):
    def pairs(frames):
        return frames.score_merged(starts_by(np.zeros(len(frames)), 0.5))

    own = Strategy(frame_strategy=InMemory.of(pairs))
    with pytest.raises(PyvotError, match="needs --skip-by=own"):
        decoded(experiment, own)
    ours, shipped = (replace(own, skip_by="own"), Strategy(skip_by="regular"))
    costs = [decoded(experiment, one)[0].cost for one in (ours, shipped, Strategy())]
    assert costs[0] == costs[1] != costs[2]


def test_keys_that_skipping_would_ignore_are_refused(tmp_path):
    for other in ("--drop=regular:1/2", "--stride=2", "--blank-threshold=0.9", "--landmarks=stm"):
        with pytest.raises(PyvotError, match=r"--skip-by|--blank-threshold"):
            load_strategy(write(tmp_path / "s.conf", f"--skip-by=boundaries\n{other}\n"))


def test_changed_weights_are_refused(experiment):
    backbone.load_backbone.cache_clear()
    save_tiny("whisper", Path("tiny"), seed=1)
    try:
        with pytest.raises(PyvotError, match="its weights are not those"):
            experiment.model.prepare(first_utterance(experiment, "test"))
    finally:
        backbone.load_backbone.cache_clear()
        save_tiny("whisper", Path("tiny"))


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_a_packed_layer_gives_the_plain_ones_output_and_can_be_copied_to_train(precision):
    torch.manual_seed(0)
    plain = torch.nn.Sequential(torch.nn.Linear(24, 40), torch.nn.Linear(40, 8, bias=False))
    plain = plain.to(getattr(torch, precision)).requires_grad_(False)
    fast = packed(copy.deepcopy(plain))
    for shape in ((1, 24), (16, 24), (3, 7, 24)):
        inputs = torch.randn(shape).to(plain[0].weight.dtype)
        torch.testing.assert_close(fast(inputs), plain(inputs))
    student = copy.deepcopy(fast).requires_grad_()
    torch.testing.assert_close(student(inputs), plain(inputs))
    student(inputs).sum().backward()
    assert student[0].weight.grad.any() and not fast[0].weight.requires_grad


def test_realigning_finds_the_best_times_for_the_same_pdfs():
    rng = np.random.default_rng(0)
    for _ in range(20):
        order, loglikes = np.array([3, 0, 3, 1]), rng.normal(0, 3, (9, 4)).astype(np.float32)
        every = [order.repeat(np.diff([0, *ends, 9])) for ends in combinations(range(1, 9), 3)]
        best = max(every, key=lambda pdfs: loglikes[range(9), pdfs].sum())
        assert retimed(every[rng.integers(len(every))], loglikes).tolist() == best.tolist()


def test_a_path_through_merged_frames_has_their_true_times_and_scores(experiment):
    starts, given = [0, 1, 2, 5, *range(7, 60, 2)], []

    def chosen(frames):
        given.append(frames.score_merged([*starts, *range(60, len(frames))]))
        return given[0]

    recogniser, data = experiment.recogniser(), experiment.data(Path("data/dev"))
    own = Strategy(frame_strategy=InMemory.of(chosen), skip_by="own")
    heard = recogniser.hear(first_utterance(experiment))
    ((lattice, _),) = recogniser.decode(heard, [prepare(experiment, data, own, Runner())])
    path = lattice.best_path(3.0)
    transitions, loglikes = experiment.model.transitions, given[0].repeat(2, axis=0)
    pdfs = transitions.pdf[path.alignment]
    changes = np.flatnonzero(np.diff(pdfs[:120])) + 1
    steps = [0, 1, 2, 3, 4, 5, 7, 8, *(n + k for n in range(10, 118, 4) for k in (0, 1, 2))]
    assert divided(np.array(starts), 60, 2).tolist() == [*steps, 118, 119]
    assert len(changes) and set(changes) <= {*steps, 118, 119}
    acoustic = lattice.changed(graph_cost=0 * lattice.graph_cost).best_path(1.0)
    heard_pdfs = transitions.pdf[acoustic.alignment]
    assert acoustic.cost == pytest.approx(-loglikes[range(len(pdfs)), heard_pdfs].sum(), abs=0.05)


def test_the_recipe_trains_skips_and_recognises_with_an_encoder(demo, tmp_path):
    save_tiny("whisper", tmp_path / "tiny")
    keys = (f"model={tmp_path}/tiny", "layers=1 3", "width=48", "blocks=1", "steps=150")
    lines = "".join(f"--encoder.{key}\n" for key in (*keys, "threads=1"))
    settings = write(tmp_path / "c.conf", f"{QUICK_SETTINGS}{lines}--skip.steps=2\n")
    options = ("--models", "encoder", "--strategies", "skip_half", "--stop-stage", 7)
    said = recipe(demo, "--conf", settings, "--nj", 1, *options).stdout
    rows = results(demo)
    assert "A pretrained model may have" in said and float(rows["encoder", "baseline"]["per"]) < 85
    assert float(rows["encoder", "skip_half"]["drop_rate"]) == pytest.approx(0.5, abs=0.01)
    work, audio = pyvot.open_work(demo, workers=1), ROOT / "pyvot/corpora/demo_data/awbd.flac"
    phones = work.recognise(audio, "skip_half")
    assert work.model == "encoder"
    assert phones[-1].end == pytest.approx(audio_info(AudioSource(audio)).duration, abs=0.05)


@pytest.mark.parametrize("kind", ["whisper", "wavlm"])
def test_int8_stays_near_float32_and_its_layers_can_still_be_tuned(kind, tmp_path):
    save_tiny(kind, tmp_path, **({"initializer_range": 0.1} if kind == "wavlm" else {}))
    samples = np.random.default_rng(0).normal(0, 0.1, 16000).astype(np.float32)
    exact, rough = (backbone.Backbone(str(tmp_path), 2, p, "cpu") for p in ("float32", "int8"))
    with torch.no_grad():
        wanted, found = (one.lower(samples, 40, 2) for one in (exact, rough))
    assert 0 < np.linalg.norm(found - wanted) < 0.05 * np.linalg.norm(wanted)
    copied = copy.deepcopy(rough.layers)
    torch.testing.assert_close(copied.state_dict(), exact.layers.state_dict())
    assert not any(isinstance(one, Int8Linear) for one in copied.modules())
