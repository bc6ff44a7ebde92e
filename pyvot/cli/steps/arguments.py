"""What each argument of a step means, and how it is read."""

from pathlib import Path
from typing import Any

from pyvot.cli.parsing import at_least
from pyvot.models.registry import trainable_kinds

OPTIONS = {
    "--config FILE": "the step's conf file, or for a step that applies a strategy, "
    "the strategy's name or conf file",
    "--conf FILE": "a file of settings that override those in conf/",
    "--conf-dir DIR": "the folder with search.conf, score.conf, fmllr.conf and slurm.conf",
    "--fmllr-config FILE": "the settings for speaker adaptation, as in conf/fmllr.conf",
    "--kind NAME": "the kind of network to train (default: dnn)",
    "--lmwt N": "the language model weight for the search and for hyp.txt "
    "(default: 6 for a GMM, 3 for a network, 1 for a chain model)",
    "--acwt W": "the acoustic weight, which is the inverse of --lmwt",
    "--post-decode-acwt W": "the factor on the lattices' acoustic costs "
    "(default: 1, or 10 for a chain model if no other weight is given)",
    "--max-active N": "the most states that the decoder keeps active in a frame",
    "--beam B": "the search beam",
    "--lattice-beam B": "the lattice beam",
    "--decoder NAME": "the decoder: fast is pyvot's, and kaldi is Kaldi's own (default: fast)",
    "--vot-weight W": "the weight of VOT rescoring, or 'tune'; it overrides the one in --config",
    "--lang DIR": "the lang dir for forced alignment (default: lang beside the data dir)",
    "--train-dir DIR": "the data dir that rescorers learn from "
    "(default: train beside the data dir)",
    "--dev-dir DIR": "the data dir that weights are tuned on (default: dev beside the data dir)",
    "--dev-decode-dir DIR": "the dev set's lattices, which a weight of 'tune' needs",
    "--transform-dir DIR": "the folder with the speakers' fMLLR transforms "
    "(default: pyvot estimates them if the model needs them)",
    "--online-ivector-dir DIR": "the folder with DATA_DIR's i-vectors "
    "(default: pyvot looks for it in exp/)",
    "--ali-dir DIR": "the training alignments that rescorers learn from "
    "(default: those in exp/ that were made with the model's tree)",
    "--test-dir DIR": "the data dir that the strategies are tested on",
    "--graph DIR": "the folder with the decoding graph, HCLG.fst",
    "--transform-dirs DIRS": "the folders with the fMLLR transforms of the dev and test sets",
    "--ivector-dirs DIRS": "the folders with the i-vectors of the dev and test sets",
    "--work DIR": "the folder in which everything is written (default: exp/pyvot/MODEL)",
    "--detector FILE": "the landmark detector for --landmarks=detected (default: pyvot's own)",
    "--phone-times CTM": "the phones and their times, for landmarks that come from phones",
    "--data DIR": "the data dir with the audio, for landmarks that come from the audio",
    "--frame-subsampling-factor N": "the number of 10 ms frames for each row of log-likelihoods "
    "(default: 1, or 3 if only that fits the durations)",
    "--from DIR": "the folder that relative paths in the corpus start from",
    "--started-in DIR": "the folder in which the user started the recipe",
    "--nj N": "the number of jobs that run at once",
    "--cmd CMD": "where the jobs run: local, slurm, or a job script such as run.pl or queue.pl",
    "--allow-commands": "allow any shell command in wav.scp to run",
    "--models NAMES": "the work folder's models to use",
    "--score": "also score the strategies whose lattices are then final",
    "--results": "also run the folds, and write the table of results",
}
"""By their form in the help."""
POSITIONALS = {
    "ALI_DIR": "the folder with a trained GMM and its alignments of the training data",
    "COMMAND": "the command that started the recipe",
    "CORPUS": "demo, timit-sample, mini-librispeech, or a corpus's folder",
    "DATA": "the folder in which the data dirs and the dictionary are written",
    "DATA_DIR": "a Kaldi data dir",
    "DATA_DIRS": "one or more Kaldi data dirs",
    "DECODE_DIR": "the folder for DATA_DIR's lattices and hypotheses",
    "DEV_DECODE_DIR": "the folder with the dev set's lattices",
    "DEV_DIR": "the dev set's data dir",
    "DICT_DIR": "a Kaldi dict dir, with lexicon.txt",
    "EXP_DIR": "the folder in which the new model is written",
    "GRAPH_DIR": "the folder of the decoding graph, HCLG.fst",
    "LANG_DIR": "a Kaldi lang dir",
    "LANG_OR_GRAPH_DIR": "the folder with the words.txt that the lattices use",
    "LOGLIKES_IN": "the log-likelihoods to read, as ark:FILE, ark:- or scp:FILE",
    "LOGLIKES_OUT": "where the new log-likelihoods are written, as ark:FILE, ark,t:FILE or ark:-",
    "MODEL_DIR": "the folder of a trained model",
    "NAMES": "the names of the strategies, or of the studies",
    "OLD_DECODE_DIR": "the folder with the lattices to rescore",
    "ROOT": "the folder that holds run.sh and conf/",
    "SOURCE": "where the phone times come from",
    "STRATEGIES": "the strategies to test, as shipped names or conf files",
}
"""Each is a path, unless `DETAILS` gives it another type."""
DETAILS: dict[str, dict[str, Any]] = {
    "--conf": {"type": str},
    "--lmwt": {"type": at_least(0.01, float)},
    "--beam": {"type": at_least(1, float)},
    "--lattice-beam": {"type": at_least(0, float)},
    "--frame-subsampling-factor": {"type": at_least(1)},
    "--kind": {
        "choices": [n for n, k in trainable_kinds().items() if not k.is_gmm],
        "default": "dnn",
    },
    "--from": {"default": Path()},
    "--nj": {"type": at_least(1), "default": 1},
    "--cmd": {"default": "local"},
    "--acwt": {"type": at_least(0.001, float)},
    "--post-decode-acwt": {"type": at_least(0.001, float)},
    "--max-active": {"type": at_least(100)},
    "--transform-dirs": {"type": str.split},
    "--ivector-dirs": {"type": str.split},
    "STRATEGIES": {"type": str, "nargs": "+"},
    "--models": {"type": str.split, "required": True},
    "CORPUS": {"type": str},
    "COMMAND": {"type": str, "nargs": "+"},
    "DATA_DIRS": {"nargs": "+"},
    "LOGLIKES_IN": {"type": str},
    "LOGLIKES_OUT": {"type": str},
    "NAMES": {"type": str, "nargs": "+"},
    "SOURCE": {"type": str, "choices": ("reference", "aligned", "first-pass")},
}
"""Keywords for `add_argument`."""
