"""Kaldi's networks, against Kaldi's own programs and the best paths that it found."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.special
from helpers import transcripts, write
from kaldi_helpers import best_paths, copy_of_egs, in_process, kaldi, needs_kaldi

from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.preparing.aligning import aligned_times
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.setup import Experiment
from pyvot.io.ctm import read_ctm
from pyvot.io.kaldi.archives import read_matrices, save_matrix, write_matrices
from pyvot.models.kaldi.layers import Affine, Function, Splice, softmax
from pyvot.models.kaldi.network import Network
from pyvot.models.kaldi.nnet1 import read_nnet1
from pyvot.models.kaldi.nnet2 import read_nnet2

CMVN = "apply-cmvn --utt2spk=ark:{0}/utt2spk scp:{0}/cmvn.scp scp:{0}/feats.scp ark:-".format(
    "data/test"
)
PRIORS = np.arange(1, 177) / np.arange(1, 177).sum()
EXACT = "decode-strategy --beam 30 --lattice-beam 0.5"


@pytest.fixture
def s5(data, tmp_path, monkeypatch):
    return copy_of_egs(data, "kaldi-egs", tmp_path, monkeypatch)


@pytest.fixture
def few(data, tmp_path, monkeypatch):
    return copy_of_egs(data, "kaldi-egs", tmp_path, monkeypatch, every=4)


def experiment(model, graph="tri3", **more):
    folders = (f"exp/{model}", f"exp/{graph}/graph", "data/lang", "data/train", "data/dev")
    return Experiment(*map(Path, folders), **more)


def assert_scores_as(command, model, data="data/test", less=0.0):
    """For every frame, and for some of them alone."""
    kaldi(f"{command} ark:wanted.ark")
    wanted, found = dict(read_matrices(Path("wanted.ark"))), experiment(model)
    network = found.model
    for utterance in adapted_speech(found, DataDir(Path(data)), Runner()).utterances():
        features, scores = network.prepare(utterance), wanted.pop(utterance.name) - less
        assert len(features) == len(scores)
        for frames in (np.arange(len(scores)), np.arange(len(scores))[::-7]):
            np.testing.assert_allclose(network.score(features, frames), scores[frames], atol=1e-3)
    assert not wanted


@pytest.mark.parametrize(
    ("model", "folder", "expected"),
    [("tri4_nnet", "data", "tri4_nnet_lmwt4"), ("dnn4", "data-fmllr-tri3", "dnn4_lmwt4")],
)
def test_nnet1_and_nnet2_give_kaldis_best_paths(s5, model, folder, expected):
    in_process(f"{EXACT} --acwt 0.25 --cmd run.pl exp/tri3/graph {folder}/test exp/{model}/ours")
    assert transcripts(f"exp/{model}/ours/hyp.txt") == transcripts(f"expected/{expected}.txt")


@needs_kaldi
def test_a_chain_model_gives_kaldis_best_paths_in_lattices_scaled_as_kaldis(s5):
    in_process(f"{EXACT} exp/chain/tree/graph data/test exp/chain/tdnn/ours")
    expected = transcripts("expected/tdnn_lmwt1.txt")
    assert transcripts("exp/chain/tdnn/ours/hyp.txt") == expected
    assert best_paths("exp/chain/tdnn/ours/lat.1.gz", "data/lang/words.txt", 10) == expected


def test_without_nnet3_compute_the_message_says_how_to_get_it(few, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(PyvotError, match=r"nnet3-compute.*not on PATH.*conda install"):
        in_process("decode-strategy exp/chain/tree/graph data/test exp/chain/tdnn/ours")


def ivectors(dim):
    rng, folder = np.random.default_rng(0), Path("exp/nnet3/ivectors_test")
    lengths = {n: len(m.load()) for n, m in DataDir(Path("data/test")).feature_index.items()}
    rows = ((n, rng.normal(size=(-(-t // 10), dim)).astype("f4")) for n, t in lengths.items())
    write_matrices(folder / "ivectors.ark", rows, folder / "ivector_online.scp")
    write(folder / "ivector_period", "10\n")
    return folder / "ivector_online.scp"


def new_model(**files):
    shutil.copytree(
        "exp/tri3", "exp/new", ignore=lambda _, names: {*names} - {"tree", "phones.txt"}
    )
    write(Path("counts"), f"[ {' '.join(map(str, range(1, 177)))} ]")
    for name, text in files.items():
        write(Path("exp/new", name), text)


NNET2 = """SpliceComponent input-dim=29 context=-2:0:1 const-component-dim=3
FixedAffineComponent matrix=affine.mat
AffineComponentPreconditionedOnline input-dim=20 output-dim=60 param-stddev=0.1
PnormComponent input-dim=60 output-dim=12 p=2
NormalizeComponent dim=12
SpliceComponent input-dim=12 context=-3:2
BlockAffineComponent input-dim=24 output-dim=24 num-blocks=3
RectifiedLinearComponent dim=24
SpliceMaxComponent dim=24 left-context=1 right-context=1
PermuteComponent dim=24
MaxoutComponent input-dim=24 output-dim=12
AffineComponent input-dim=12 output-dim=20
SoftHingeComponent dim=20
PowerComponent dim=20 power=1.5
ScaleComponent dim=20 scale=0.3
FixedScaleComponent scales=vector
FixedBiasComponent bias=vector
PnormComponent input-dim=20 output-dim=10 p=3
SigmoidComponent dim=10
AffineComponentPreconditioned input-dim=10 output-dim=176 param-stddev=3
SoftmaxComponent dim=176
"""


@needs_kaldi
@pytest.mark.parametrize("binary", ["true", "false"])
def test_nnet2s_components_score_as_in_kaldi_with_deltas_and_ivectors(few, binary):
    rng = np.random.default_rng(0)
    new_model(cmvn_opts="", delta_order="1", ivector_dim="3", config=NNET2)
    save_matrix(Path("affine.mat"), rng.normal(0, 0.1, (20, 82)).astype("f4"))
    save_matrix(Path("vector"), rng.normal(size=20).astype("f4"))
    kaldi(
        "nnet-init exp/new/config - | nnet-am-init exp/tri3/final.mdl - - |"
        f"nnet-adjust-priors - counts - | nnet-am-copy --binary={binary} - exp/new/final.mdl"
    )
    rows = f"ark:subsample-feats --n=-10 scp:{ivectors(3)} ark:- |"
    command = (
        f"{CMVN} | add-deltas --delta-order=1 ark:- ark:- | paste-feats --length-tolerance=10 "
        f"ark:- '{rows}' ark:- | nnet-am-compute --apply-log exp/new/final.mdl ark:-"
    )
    assert_scores_as(command, "new", less=np.log(PRIORS))


@needs_kaldi
def test_the_papers_kind_of_network_scores_as_in_kaldi(few):
    text = kaldi("nnet-am-copy --binary=false exp/tri4_nnet/final.mdl -")
    priors = np.array(text.rpartition("[")[2].strip(" ]\n").split(), float)
    command = (
        "nnet-am-compute --apply-log exp/tri4_nnet/final.mdl scp:data-fmllr-tri3/test/feats.scp"
    )
    assert_scores_as(command, "tri4_nnet", less=np.log(priors))


NNET1 = """<Splice> <InputDim> 39 <OutputDim> 117 <BuildVector> -2 0 3 </BuildVector>
<Copy> <InputDim> 117 <OutputDim> 60 <BuildVector> 31:90 </BuildVector>
<LinearTransform> <InputDim> 60 <OutputDim> 20 <ParamStddev> 0.1
<Tanh> <InputDim> 20 <OutputDim> 20
<Splice> <InputDim> 20 <OutputDim> 40 <BuildVector> -4 4 </BuildVector>
<Dropout> <InputDim> 40 <OutputDim> 40 <DropoutRate> 0.2
<ParametricRelu> <InputDim> 40 <OutputDim> 40 <Alpha> 1.5 <Beta> 0.2
<LengthNormComponent> <InputDim> 40 <OutputDim> 40
<AffineTransform> <InputDim> 40 <OutputDim> 176 <ParamStddev> 2
<Softmax> <InputDim> 176 <OutputDim> 176
"""


@needs_kaldi
@pytest.mark.parametrize("binary", ["true", "false"])
def test_nnet1s_components_score_as_in_kaldi(few, binary):
    new_model(cmvn_opts="--norm-means=true", delta_opts="--delta-order=2", proto=NNET1)
    shutil.copy("counts", "exp/new/prior_counts")
    shutil.copy("exp/dnn4/final.mdl", "exp/new")
    kaldi(f"nnet-initialize --binary={binary} exp/new/proto exp/new/final.nnet")
    forward = "nnet-forward --no-softmax=true --class-frame-counts"
    command = f"{CMVN} | add-deltas ark:- ark:- | {forward}=counts exp/new/final.nnet ark:-"
    assert_scores_as(command, "new")
    command = (
        f"{forward}=exp/dnn4/ali_train_pdf.counts --feature-transform=exp/dnn4/"
        "final.feature_transform exp/dnn4/final.nnet scp:data-fmllr-tri3/test/feats.scp"
    )
    assert_scores_as(command, "dnn4", "data-fmllr-tri3/test")


NNET3 = """input-node name=input dim=13
input-node name=ivector dim=3
component name=a type=AffineComponent input-dim=52 output-dim=10 param-stddev=0.1
component-node name=a component=a input=Append(Offset(input, -1), input, Offset(input, 2), \
ReplaceIndex(ivector, t, 0), IfDefined(Offset(t, -1)))
component name=t type=TanhComponent dim=10
component-node name=t component=t input=a
component name=b type=AffineComponent input-dim=10 output-dim=176
component-node name=b component=b input=t
output-node name=output input=b
"""


@needs_kaldi
def test_nnet3_has_kaldis_priors_ivectors_context_and_online_cmvn(few):
    chunks = "--frames-per-chunk=20 --extra-left-context=7"
    new_model(cmvn_opts="--config=conf/online.conf", online_cmvn="", config=NNET3)
    write(Path("exp/new/decode/log/decode.1.log"), f"# nnet3-latgen-faster {chunks} --beam=9\n")
    write(Path("conf/online.conf"), "--cmn-window=300\n--global-frames=50\n--norm-vars=true\n")
    kaldi(
        "nnet3-init exp/new/config - | nnet3-am-init exp/tri3/final.mdl - - |"
        "nnet3-am-adjust-priors - counts exp/new/final.mdl\n"
        "matrix-sum scp:data/train/cmvn.scp exp/new/global_cmvn.stats"
    )
    with pytest.raises(PyvotError, match=r"takes i-vectors.*--online-ivector-dir"):
        in_process("decode-strategy exp/tri3/graph data/test exp/new/ours")
    command = (
        "apply-cmvn-online --config=conf/online.conf --spk2utt=ark:data/test/spk2utt "
        f"exp/new/global_cmvn.stats scp:data/test/feats.scp ark:- | nnet3-compute {chunks} "
        f"--use-gpu=no --use-priors=true --online-ivectors=scp:{ivectors(3)} "
        "--online-ivector-period=10 exp/new/final.mdl ark:-"
    )
    assert_scores_as(command, "new")
    write(Path("exp/new/final.ie.id"), "one")
    write(Path("exp/nnet3/ivectors_test/final.ie.id"), "other")
    with pytest.raises(PyvotError, match="another extractor"):
        given = "--online-ivector-dir exp/nnet3/ivectors_test"
        in_process(f"decode-strategy {given} exp/tri3/graph data/test exp/new/ours")


@pytest.mark.parametrize("width", [3, 16, 37])
def test_softmax_is_exact_down_to_kaldis_floor(width):
    logits = np.random.default_rng(0).normal(0, 20, (50, width)).astype("f4")
    wanted = np.maximum(scipy.special.softmax(logits.astype(float), axis=1), 1e-20)
    np.testing.assert_allclose(softmax(logits), wanted, rtol=1e-4)


def test_only_the_frames_that_are_needed_are_computed():
    rows = []

    def counted(frames):
        rows.append(len(frames))
        return frames

    affine = Affine(np.ones((1, 2), "f4"), np.zeros(1, "f4"))
    layers = [
        Function(1, 1, counted),
        Splice(1, np.array([-2, 2])),
        affine,
        Function(1, 1, counted),
    ]
    features = np.arange(100, dtype="f4")[:, None]
    found = Network(layers, pads_input=False).loglikes(features, np.arange(10, 90, 2))
    assert rows == [42, 40] and found[:, 0].tolist() == list(range(20, 180, 4))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("tri4_nnet/final.mdl", b"<TanhComponent>", b"<MaxpoolingComponent>"),
        ("dnn4/final.nnet", b"<Sigmoid>", b"<LstmProjected>"),
    ],
)
def test_a_component_that_is_not_supported_is_named(few, name, old, new):
    path = Path("exp", name)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(PyvotError, match=f"{name}: has a {new.decode()}.*apply_strategy.sh"):
        experiment(path.parent.name).model.warm_up()


@pytest.mark.parametrize("name", ["tri4_nnet/final.mdl", "dnn4/final.nnet"])
def test_a_damaged_network_gives_a_result_or_a_message(data, tmp_path, name):
    folder, rng, refused = data / "kaldi-egs/exp", np.random.default_rng(0), 0
    whole = (folder / name).read_bytes()
    tokens = [m.start() for m in re.finditer(rb"<[A-Za-z]{3,}> ", whole)]
    for place in rng.choice(tokens, 40) + rng.integers(25, size=40):
        rest = whole[place + 1 :] if place % 4 else b""
        (path := tmp_path / "damaged").write_bytes(whole[:place] + rng.bytes(1) + rest)
        try:
            if name.endswith("mdl"):
                read_nnet2(path)
            else:
                read_nnet1([path], folder / "dnn4/ali_train_pdf.counts")
        except PyvotError as error:
            refused += "damaged" in str(error)
    assert refused > 20


def test_a_network_that_may_need_transforms_is_not_left_without_them_in_silence(few, caplog):
    for name in ("tri3", "tri3_ali", "dnn4"):
        Path("exp", name, "tree").unlink()
    adapted_speech(experiment("tri4_nnet"), DataDir(Path("data/test")), Runner())
    assert "taken to need no fMLLR" in caplog.text


def test_features_of_another_kind_are_named(few):
    with pytest.raises(PyvotError, match=r"dnn4: was not trained on 13-dimensional.*data/test"):
        in_process("decode-strategy exp/tri3/graph data/test exp/dnn4/ours")


def boundaries(ctm):
    return {
        n: np.array([p.end for p in own if p.label != "sil"]) for n, own in read_ctm(ctm).items()
    }


@pytest.mark.parametrize(
    ("model", "folder", "within"),
    [
        ("dnn4", "data-fmllr-tri3", 0.011),
        pytest.param("chain/tdnn", "data", 0.041, marks=needs_kaldi),
    ],
)
def test_a_network_aligns_nearly_as_the_gmm_does(few, model, folder, within):
    by_gmm = boundaries(aligned_times(experiment("tri3"), DataDir(Path("data/test")), 1))
    own = boundaries(aligned_times(experiment(model), DataDir(Path(folder, "test")), 1))
    assert np.median(np.concatenate([abs(own[name] - by_gmm[name]) for name in by_gmm])) < within


def test_a_chain_models_alignments_are_found_in_its_trees_folder_or_named(few, monkeypatch):
    monkeypatch.setenv("PATH", "")
    train = DataDir(Path("data/train"))

    def times(**more):
        return boundaries(aligned_times(experiment("chain/tdnn", "chain/tree", **more), train, 1))

    found, named = times(), times(ali_dir=Path("exp/tri3_ali"))
    differences = np.concatenate([abs(found[name] - named[name]) for name in named])
    assert 0 < np.median(differences) < 0.021 and len(named) == len(train.utterances)
    Path("exp/chain/tree/ali.1.gz").unlink()
    with pytest.raises(PyvotError, match="--ali-dir"):
        times()
