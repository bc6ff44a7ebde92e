"""Kaldi's programs, and the steps of `steps_ext/` run in this process."""

import shutil
from pathlib import Path

import pytest
from helpers import run, writable_copy

from pyvot.cli import step
from pyvot.cli.parsing import Parser

needs_kaldi = pytest.mark.skipif(
    not shutil.which("nnet3-compute"),
    reason='needs Kaldi on PATH: conda install -c conda-forge "kaldi=*=cpu*"',
)


def kaldi(command, **options):
    """What a pipeline of Kaldi's programs prints."""
    return run("bash", "-ec", f"set -o pipefail\n{command}", **options).stdout


def in_process(command):
    step.add_arguments(parser := Parser())
    options = parser.parse_args(command.split() if isinstance(command, str) else command)
    options.run(options)


def copy_of_egs(data, name, folder, monkeypatch, every=1):
    """As the current folder, with one utterance in so many."""
    for corpus in ("timit-sample", "librispeech-small"):
        (folder / corpus).symlink_to(data / corpus)
    monkeypatch.chdir(egs := writable_copy(data / name, folder / "s5"))
    for table in ("utt2spk", "text", "wav.scp", "feats.scp"):
        for path in Path().glob(f"data*/*/{table}"):
            path.write_text("".join(path.read_text().splitlines(keepends=True)[::every]))
    return egs


def best_paths(lattices, words, lm_weight):
    """By Kaldi's `lattice-best-path`."""
    symbols = dict(line.split()[::-1] for line in Path(words).read_text().splitlines())
    printed = kaldi(
        f"gunzip -c '{lattices}' | lattice-best-path --lm-scale={lm_weight} ark:- ark,t:-"
    )
    return {key: [symbols[n] for n in ids] for key, *ids in map(str.split, printed.splitlines())}
