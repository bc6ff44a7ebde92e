"""`pyvot step NAME`: the command line of each script in `steps_ext/` and `local/`."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pyvot import conf
from pyvot.cli import run_steps
from pyvot.cli.parsing import at_least
from pyvot.settings import SlurmConfig

if TYPE_CHECKING:
    from pyvot.steps.experiment import Experiment
    from pyvot.workflow.jobs import Runner

Options = argparse.Namespace


def add_arguments(parser: argparse.ArgumentParser) -> None:
    steps = parser.add_subparsers(metavar="STEP", required=True)

    def step(run: Callable[[Options], None], script: str, folders: str) -> argparse.ArgumentParser:
        name = run.__name__.strip("_").replace("_", "-")
        command = steps.add_parser(name, prog=script, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        for folder in folders.split():
            command.add_argument(folder.lower(), type=Path, metavar=folder)
        return command

    command = step(_prepare_data, "local/prepare_data.sh", "")
    command.add_argument("corpus", metavar="CORPUS", help="demo, timit-sample or a folder")
    command.add_argument("data", type=Path, metavar="DATA")
    command.add_argument(
        "--from",
        dest="started_in",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="what relative paths in the corpus are relative to",
    )
    _add(command, "config", "allow-commands")
    _add(step(_prepare_lang, "steps_ext/prepare_lang.sh", "DICT_DIR LANG_DIR"), "config")
    _add(
        step(_train_phone_lm, "steps_ext/train_phone_lm.sh", "DICT_DIR DATA_DIR LANG_DIR"), "config"
    )
    command = step(_make_mfcc, "steps_ext/make_mfcc.sh", "")
    command.add_argument("data_dirs", nargs="+", type=Path, metavar="DATA_DIR")
    _add(command, "config", *_JOBS, "allow-commands")

    _add(step(_train_mono, "steps_ext/train_mono.sh", "DATA_DIR LANG_DIR EXP_DIR"), "config", "nj")
    folders = "DATA_DIR LANG_DIR ALI_DIR EXP_DIR"
    _add(step(_train_deltas, "steps_ext/train_deltas.sh", folders), "config", "nj")
    _add(step(_train_lda_mllt, "steps_ext/train_lda_mllt.sh", folders), "config", "nj")
    _add(step(_train_sat, "steps_ext/train_sat.sh", folders), "config", "fmllr-config", "nj")
    _add(step(_train_dnn, "steps_ext/train_dnn.sh", "DATA_DIR ALI_DIR EXP_DIR"), "config")
    step(_mkgraph, "steps_ext/mkgraph.sh", "LANG_DIR MODEL_DIR GRAPH_DIR")

    command = step(
        _decode_strategy, "steps_ext/decode_strategy.sh", "GRAPH_DIR DATA_DIR DECODE_DIR"
    )
    _add(command, "config", "lmwt", "beam", "lattice-beam", "decoder", *_JOBS, *_EXPERIMENT)
    _add(command, "transform-dir", "detector")
    folders = "LANG_OR_GRAPH_DIR DATA_DIR OLD_DECODE_DIR DECODE_DIR"
    command = step(_rescore_lattices, "steps_ext/rescore_lattices.sh", folders)
    _add(command, "config", "vot-weight", "dev-decode-dir", "lmwt", *_JOBS, *_EXPERIMENT)
    command = step(_apply_strategy, "steps_ext/apply_strategy.sh", "")
    command.add_argument("source", metavar="LOGLIKES_IN", help="ark:FILE, ark:- or scp:FILE")
    command.add_argument("target", metavar="LOGLIKES_OUT", help="ark:FILE, ark,t:FILE or ark:-")
    _add(command, "config", "phone-times", "data", "detector", "allow-commands")
    command = step(
        _score, "steps_ext/score.sh", "LANG_OR_GRAPH_DIR DEV_DIR DEV_DECODE_DIR DATA_DIR DECODE_DIR"
    )
    _add(command, *_JOBS)
    run_steps.add_steps(steps)


_JOBS = ("nj", "cmd", "conf-dir")
_EXPERIMENT = ("lang", "train-dir", "dev-dir", "allow-commands")
_OPTIONS = {
    "config": (Path, "FILE", "the conf file of this step or strategy"),
    "conf-dir": (Path, "DIR", "where search.conf, score.conf, fmllr.conf and slurm.conf are"),
    "fmllr-config": (Path, "FILE", "as conf/fmllr.conf"),
    "lmwt": (at_least(0.01, float), "N", "LM weight of the search and of hyp.txt (default 6)"),
    "beam": (at_least(1, float), "B", "search beam"),
    "lattice-beam": (at_least(0, float), "B", "lattice beam"),
    "decoder": (str, "NAME", "fast (default), or kaldi for Kaldi's own"),
    "vot-weight": (str, "W", "a number or 'tune'; overrides --config"),
    "lang": (Path, "DIR", "for forced alignment (default: lang beside DATA_DIR)"),
    "train-dir": (Path, "DIR", "what rescorers learn from (default: train beside DATA_DIR)"),
    "dev-dir": (Path, "DIR", "what weights are tuned on (default: dev beside DATA_DIR)"),
    "dev-decode-dir": (Path, "DIR", "the dev lattices, for a weight of 'tune'"),
    "transform-dir": (
        Path,
        "DIR",
        "fMLLR transforms (default: estimated, if the model needs them)",
    ),
    "detector": (Path, "FILE", "for --landmarks=detected (default: the one shipped)"),
    "phone-times": (Path, "CTM", "for landmarks from phones: symbols with times"),
    "data": (Path, "DIR", "for landmarks from the audio: a data dir"),
}


def _add(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        if name == "nj":
            parser.add_argument(
                "--nj", type=at_least(1), default=1, metavar="N", help="jobs at once"
            )
        elif name == "cmd":
            parser.add_argument("--cmd", choices=("local", "slurm"), default="local")
        elif name == "allow-commands":
            parser.add_argument(f"--{name}", action="store_true", help="run any command in wav.scp")
        else:
            kind, metavar, meaning = _OPTIONS[name]
            parser.add_argument(f"--{name}", type=kind, metavar=metavar, help=meaning)


def _runner(options: Options) -> "Runner":
    from pyvot.workflow.jobs import Runner

    if options.cmd == "local":
        return Runner(options.nj)
    path = (options.conf_dir or Path("conf")) / "slurm.conf"
    return Runner(options.nj, conf.load(SlurmConfig(), path if path.exists() else None))


def _experiment(options: Options, graph: Path) -> "Experiment":
    """As in Kaldi, the model is in the decode folder's parent."""
    import os

    from pyvot.steps.experiment import Experiment

    given = vars(options)
    beside = Path(os.path.normpath(options.data_dir / ".."))
    dev = given.get("dev_dir") or beside / "dev"
    return Experiment(
        model_path=Path(os.path.normpath(options.decode_dir / "..")),
        graph_path=graph,
        lang_path=given.get("lang") or beside / "lang",
        train_path=given.get("train_dir") or beside / "train",
        dev_path=options.data_dir if dev.resolve() == options.data_dir.resolve() else dev,
        conf_dir=options.conf_dir,
        overrides=tuple(
            conf.Entry(key, str(value), "command line")
            for key in ("lmwt", "beam", "lattice-beam", "decoder")
            if (value := given.get(key.replace("-", "_"))) is not None
        ),
        transform_dir=given.get("transform_dir"),
        detector=given.get("detector"),
        allow_commands=given.get("allow_commands", False),
    )


def _prepare_data(o: Options) -> None:
    """Make Kaldi data dirs and a dictionary from TIMIT, LibriSpeech, data dirs or the demo."""
    from pyvot.steps.prepare_data import prepare_data

    corpus = o.corpus if o.corpus in ("demo", "timit-sample") else str(Path(o.corpus).absolute())
    prepare_data(corpus, o.data, o.config, o.started_in.absolute(), o.allow_commands)


def _prepare_lang(o: Options) -> None:
    """Make a lang dir from DICT_DIR/lexicon.txt."""
    from pyvot.steps.prepare_lang import prepare_lang

    prepare_lang(o.dict_dir, o.lang_dir, o.config)


def _train_phone_lm(o: Options) -> None:
    """Make a phone-loop lang dir with a Witten-Bell bigram of DATA_DIR/phone_text."""
    from pyvot.steps.prepare_lang import train_phone_lm

    train_phone_lm(o.dict_dir, o.data_dir, o.lang_dir, o.config)


def _make_mfcc(o: Options) -> None:
    """Compute MFCCs and per-speaker CMVN statistics."""
    from pyvot.kaldi.data_dir import DataDir
    from pyvot.steps.make_mfcc import make_mfcc

    with _runner(o) as runner:
        for path in o.data_dirs:
            make_mfcc(DataDir(path, o.allow_commands), o.config, runner)


def _train_mono(o: Options) -> None:
    """Train monophones from a flat start."""
    from pyvot.steps.train_gmm import train_mono

    train_mono(o.data_dir, o.lang_dir, o.exp_dir, o.config, o.nj)


def _train_deltas(o: Options) -> None:
    """Train triphones on deltas, from the model and alignments in ALI_DIR."""
    from pyvot.steps.train_gmm import train_deltas

    train_deltas(o.data_dir, o.lang_dir, o.ali_dir, o.exp_dir, o.config, o.nj)


def _train_lda_mllt(o: Options) -> None:
    """Train triphones on spliced frames with LDA and MLLT."""
    from pyvot.steps.train_gmm import train_lda_mllt

    train_lda_mllt(o.data_dir, o.lang_dir, o.ali_dir, o.exp_dir, o.config, o.nj)


def _train_sat(o: Options) -> None:
    """Train triphones with speaker-adaptive training (fMLLR)."""
    from pyvot.steps.train_gmm import train_sat

    train_sat(o.data_dir, o.lang_dir, o.ali_dir, o.exp_dir, o.config, o.fmllr_config, o.nj)


def _train_dnn(o: Options) -> None:
    """Train a hybrid network on the features and alignments of the GMM in ALI_DIR."""
    from pyvot.steps.train_dnn import train_dnn

    train_dnn(o.data_dir, o.ali_dir, o.exp_dir, o.config)


def _mkgraph(o: Options) -> None:
    """Compile HCLG.fst."""
    from pyvot.steps.mkgraph import mkgraph

    mkgraph(o.lang_dir, o.model_dir, o.graph_dir)


def _decode_strategy(o: Options) -> None:
    """Decode with a strategy into lat.*.gz and hyp.txt. The model is in DECODE_DIR's parent."""
    from pyvot.steps.decode import Request, decode

    with _runner(o) as runner:
        decode(_experiment(o, o.graph_dir), [Request(o.data_dir, o.decode_dir, o.config)], runner)


def _rescore_lattices(o: Options) -> None:
    """Rescore existing lattices, by VOT for one. The model is in OLD_DECODE_DIR's parent."""
    from pyvot.steps.rescore import rescore_folder

    as_decoded = Options(**vars(o) | {"decode_dir": o.old_decode_dir})
    experiment = _experiment(as_decoded, o.lang_or_graph_dir)
    folders = (o.data_dir, o.old_decode_dir, o.dev_decode_dir, o.decode_dir)
    with _runner(o) as runner:
        rescore_folder(experiment, o.config, o.vot_weight, *folders, runner)


def _apply_strategy(o: Options) -> None:
    """Apply a frame strategy to log-likelihoods, in a pipe between a network and a decoder."""
    from pyvot.steps.apply_strategy import apply_strategy

    apply_strategy(
        o.source, o.target, o.config, o.phone_times, o.data, o.detector, o.allow_commands
    )


def _score(o: Options) -> None:
    """Score two decodes with sclite, at the LM weight that is best on the first."""
    from pyvot.report.results import read_score
    from pyvot.steps.score import score

    with _runner(o) as runner:
        score(
            _experiment(o, o.lang_or_graph_dir),
            o.data_dir,
            [(o.dev_decode_dir, o.decode_dir)],
            runner,
        )
    for folder in (o.dev_decode_dir, o.decode_dir):
        found = read_score(folder)
        print(
            f"{folder}: {found.error_rate:.2%} ({found.errors} errors in {found.reference_length})"
        )
