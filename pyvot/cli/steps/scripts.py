"""The steps that have a script in `steps_ext/` or `local/`, and follow Kaldi's conventions."""

import contextlib
import itertools
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot.cli.kaldi_options import search_entries, strategy_conf
from pyvot.cli.steps.recipe import report, results
from pyvot.cli.steps.registry import JOBS, STEPS, Options, runner_for, step
from pyvot.experiment.options import BUILT_IN_CORPORA

if TYPE_CHECKING:
    from pyvot.experiment.setup import Experiment

_EXPERIMENT = (
    f"--config --lmwt --acwt {JOBS} --lang --train-dir --dev-dir --ali-dir --allow-commands"
)
_SEARCH = "--beam --lattice-beam --max-active --post-decode-acwt"


def _experiment(o: Options, graph: Path, decode_dir: Path) -> "Experiment":
    """As in Kaldi, the model is in the decode folder's parent."""
    from pyvot.experiment.setup import Experiment

    given, beside = vars(o), Path(os.path.normpath(o.data_dir / ".."))
    dev = given.get("dev_dir") or beside / "dev"
    experiment = Experiment(
        model_path=Path(os.path.normpath(decode_dir / "..")),
        graph_path=graph,
        lang_path=given.get("lang") or beside / "lang",
        train_path=given.get("train_dir") or beside / "train",
        dev_path=o.data_dir if dev.resolve() == o.data_dir.resolve() else dev,
        conf_dir=o.conf_dir,
        overrides=tuple(search_entries(o)),
        transform_dir=given.get("transform_dir"),
        transformed=o.data_dir,
        ivector_dir=given.get("online_ivector_dir"),
        ali_dir=given.get("ali_dir"),
        detector=given.get("detector"),
        allow_commands=given.get("allow_commands", False),
    )
    return experiment.with_chain_scale()


@step("CORPUS DATA --from --config --allow-commands")
def _prepare_data(o: Options) -> None:
    """Make Kaldi data dirs and a dictionary from TIMIT, LibriSpeech, data dirs or the demo."""
    from pyvot.experiment.data.corpus import prepare_data

    corpus = o.corpus if o.corpus in BUILT_IN_CORPORA else str(Path(o.corpus).absolute())
    prepare_data(corpus, o.data, o.config, vars(o)["from"].absolute(), o.allow_commands)


@step("DICT_DIR LANG_DIR --config")
def _prepare_lang(o: Options) -> None:
    """Make a lang dir from a lexicon and the phone lists beside it."""
    from pyvot.experiment.data.lang import prepare_lang

    prepare_lang(o.dict_dir, o.lang_dir, o.config)


@step("DICT_DIR DATA_DIR LANG_DIR --config")
def _train_phone_lm(o: Options) -> None:
    """Make a phone-loop lang dir with a Witten-Bell bigram of DATA_DIR/phone_text."""
    from pyvot.experiment.data.lang import train_phone_lm

    train_phone_lm(o.dict_dir, o.data_dir, o.lang_dir, o.config)


@step(f"DATA_DIRS --config {JOBS} --allow-commands")
def _make_mfcc(o: Options) -> None:
    """Compute MFCCs and per-speaker CMVN statistics."""
    from pyvot.corpora.data_dir import DataDir
    from pyvot.experiment.data.mfcc import make_mfcc

    with runner_for(o) as runner:
        for path in o.data_dirs:
            make_mfcc(DataDir(path, o.allow_commands), o.config, runner)


def _train_gmm(system: str, o: Options) -> None:
    from pyvot.experiment.training.gmm import train_gmm

    folders = (o.data_dir, o.lang_dir, vars(o).get("ali_dir"), o.exp_dir)
    train_gmm(system, *folders, o.config, o.nj, vars(o).get("fmllr_config"), runner_for(o).slurm)


@step("DATA_DIR ALI_DIR EXP_DIR --config --kind")
def _train_dnn(o: Options) -> None:
    """Train a hybrid network on the features and alignments of the GMM in ALI_DIR."""
    from pyvot.experiment.training.network import train_hybrid

    train_hybrid(o.data_dir, o.ali_dir, o.exp_dir, o.config, o.kind)


@step("LANG_DIR MODEL_DIR GRAPH_DIR")
def _mkgraph(o: Options) -> None:
    """Compile a decoding graph, HCLG.fst."""
    from pyvot.experiment.training.graph import mkgraph

    mkgraph(o.lang_dir, o.model_dir, o.graph_dir)


@step(
    "GRAPH_DIR DATA_DIR DECODE_DIR "
    f"{_EXPERIMENT} {_SEARCH} --decoder --transform-dir --online-ivector-dir --detector"
)
def _decode_strategy(o: Options) -> None:
    """Decode with a strategy into lat.*.gz and hyp.txt. The model is in DECODE_DIR's parent."""
    from pyvot.experiment.decoding.decode import decode
    from pyvot.experiment.decoding.folder import Request

    experiment = _experiment(o, o.graph_dir, o.decode_dir)
    with runner_for(o) as runner:
        decode(experiment, [Request(o.data_dir, o.decode_dir, strategy_conf(o.config))], runner)


@step(
    "LANG_OR_GRAPH_DIR DATA_DIR OLD_DECODE_DIR DECODE_DIR "
    f"{_EXPERIMENT} --vot-weight --dev-decode-dir"
)
def _rescore_lattices(o: Options) -> None:
    """Rescore existing lattices with a strategy. The model is in OLD_DECODE_DIR's parent."""
    from pyvot.experiment.decoding.decode import rescore_folder
    from pyvot.experiment.decoding.folder import Request

    experiment = _experiment(o, o.lang_or_graph_dir, o.old_decode_dir)
    request = Request(o.data_dir, o.decode_dir, strategy_conf(o.config))
    sources = (o.old_decode_dir, o.dev_decode_dir)
    with runner_for(o) as runner:
        rescore_folder(experiment, request, o.vot_weight, *sources, runner)


@step(
    "LOGLIKES_IN LOGLIKES_OUT --config --phone-times --data --detector --allow-commands "
    "--frame-subsampling-factor"
)
def _apply_strategy(o: Options) -> None:
    """Apply a frame strategy to log-likelihoods, in a pipe between a network and a decoder."""
    from pyvot.experiment.decoding.pipe import apply_strategy

    cues = (o.phone_times, o.data, o.detector, o.frame_subsampling_factor)
    apply_strategy(o.loglikes_in, o.loglikes_out, strategy_conf(o.config), *cues, o.allow_commands)


@step(f"LANG_OR_GRAPH_DIR DEV_DIR DEV_DECODE_DIR DATA_DIR DECODE_DIR {JOBS}")
def _score(o: Options) -> None:
    """Score a dev and a test decode with sclite, at the weights that are best on dev."""
    from pyvot.experiment.decoding.folder import Request
    from pyvot.experiment.egs.wer_files import write_wer_file
    from pyvot.experiment.scoring.score import read_score, score

    folders = (o.dev_decode_dir, o.decode_dir)
    requests = [Request(o.dev_dir, o.dev_decode_dir), Request(o.data_dir, o.decode_dir)]
    with runner_for(o) as runner:
        score(experiment := _experiment(o, o.lang_or_graph_dir, o.decode_dir), requests, runner)
    labels = experiment.data(o.data_dir)
    how = ", folded to TIMIT's 39 phones" * labels.is_folded
    references = " with ".join(map(str, labels.reference_files))
    print(f"The hypotheses were scored against {references}{how}.")
    for folder, found in zip(folders, map(read_score, folders), strict=True):
        write_wer_file(folder)
        counts = f"{found.errors} errors in {found.reference_length}"
        print(f"{folder}: {found.error_rate:.2%} ({counts})")


@step(
    "MODEL_DIR STRATEGIES --dev-dir --test-dir --train-dir --graph --lang --ali-dir "
    f"--transform-dirs --ivector-dirs --work --conf --lmwt --acwt {_SEARCH} --nj --cmd "
    "--allow-commands"
)
def _compare_strategies(o: Options) -> None:
    """Test strategies on a model in a Kaldi egs folder. pyvot finds the folders not named."""
    from pyvot.experiment.egs.opening import egs_above, laid_out
    from pyvot.experiment.egs.wer_files import write_wer_file
    from pyvot.experiment.scoring.score import decode_and_score
    from pyvot.experiment.work_folder import SETS, decode_folder

    root, given = egs_above(o.model_dir), vars(o)

    def from_root(path: Path | str) -> str:
        return os.path.relpath(path, root) if os.path.exists(path) else str(path)

    single = {role: given[f"{role}_dir"] for role in (*SETS, "train")}
    single |= {"graph": o.graph, "lang": o.lang, "alignments": o.ali_dir}
    several = {"transforms": o.transform_dirs, "ivectors": o.ivector_dirs}
    named = {key: path and from_root(path) for key, path in single.items()}
    named |= {key: paths and [*map(from_root, paths)] for key, paths in several.items()}
    runner = runner_for(o)
    with laid_out(root, from_root(o.model_dir), o.work and o.work.absolute(), **named) as work:
        names = work.begin(o.strategies, o.allow_commands, o.conf, search_entries(o))
        with contextlib.chdir(work.path), runner:
            decode_and_score(work.model, names, o.allow_commands, runner, work.unit)
            for split, name in itertools.product(SETS, names):
                write_wer_file(decode_folder(work.model, split, name, work.unit))
            results(Options(models=[work.model], names=names))
            report(o)


_FROM_ALIGNMENTS = f"DATA_DIR LANG_DIR ALI_DIR EXP_DIR --config {JOBS}"
for _name, _system, _arguments, _summary in (
    ("mono", "mono", f"DATA_DIR LANG_DIR EXP_DIR --config {JOBS}", "monophones from a flat start"),
    ("deltas", "tri1", _FROM_ALIGNMENTS, "triphones on deltas, from the alignments in ALI_DIR"),
    ("lda-mllt", "tri2", _FROM_ALIGNMENTS, "triphones on spliced frames with LDA and MLLT"),
    ("sat", "tri3", f"{_FROM_ALIGNMENTS} --fmllr-config", "speaker-adapted triphones (fMLLR)"),
):
    STEPS[f"train-{_name}"] = (partial(_train_gmm, _system), _arguments, f"Train {_summary}.")
