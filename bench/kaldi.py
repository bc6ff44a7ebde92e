"""Kaldi's own scripts and programs beside pyvot, in one run and at the same beams.

`--kaldi DIR` names a folder with Kaldi's `steps/` and `utils/`, such as `egs/wsj/s5`. Its programs
and `flac` must be on PATH.
"""

import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bench.harness import ROOT, Bench, recipe, run
from bench.recipes import FOUR_GMMS
from bench.recognition import KALDI_PER
from bench.tables import makes
from bench.work import GMMS, READ, results, trained
from pyvot.core.files import write_lines
from pyvot.experiment.decoding.folder import read_summary
from pyvot.experiment.scoring.score import read_score
from pyvot.io.kaldi.tables import read_table

BEAMS = "--beam 13 --lattice-beam 5 --max-active 7000"
SIZES = "1000 8000"
"""Leaves and Gaussians. Kaldi's clustering leaves about as many as pyvot chooses here."""
TRAINING = f"""
for set in train dev test; do
  steps/make_mfcc.sh --nj 2 data/$set
  steps/compute_cmvn_stats.sh data/$set
done
steps/train_mono.sh --nj 2 data/train data/lang exp/mono
steps/align_si.sh --nj 2 --boost-silence 1.25 data/train data/lang exp/mono exp/mono_ali
steps/train_deltas.sh {SIZES} data/train data/lang exp/mono_ali exp/tri1
steps/align_si.sh --nj 2 data/train data/lang exp/tri1 exp/tri1_ali
steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" {SIZES} \\
  data/train data/lang exp/tri1_ali exp/tri2
steps/align_si.sh --nj 2 --use-graphs true data/train data/lang exp/tri2 exp/tri2_ali
steps/train_sat.sh {SIZES} data/train data/lang exp/tri2_ali exp/tri3
for model in mono tri1 tri2 tri3; do
  utils/mkgraph.sh data/lang_test exp/$model exp/$model/graph
done
"""
DECODING = f"""
for set in dev test; do
  for model in mono:decode tri1:decode tri2:decode tri3:decode_fmllr; do
    dir=exp/${{model%:*}}
    steps/${{model#*:}}.sh --nj 2 {BEAMS} --acwt 0.16667 --skip-scoring true \\
      $dir/graph data/$set $dir/decode_$set
  done
done
"""
NETWORK = """
steps/nnet2/train_tanh.sh --num-hidden-layers 2 --hidden-layer-dim 300 --mix-up 5000 \\
  --initial-learning-rate 0.015 --final-learning-rate 0.002 --num-epochs 1 --num-epochs-extra 0 \\
  --samples-per-iter 40000 --add-layers-period 1 --num-iters-final 1 --shrink false \\
  --num-jobs-nnet 1 --num-threads 1 --parallel-opts "" --egs-opts "--num-utts-subset 5" \\
  data/train data/lang exp/tri3 exp/tri4_nnet
"""
"""As TIMIT's `tri4_nnet`, but for one epoch."""


class Spent(NamedTuple):
    cpu: float
    wall: float


def _timed(work: Callable[[], object]) -> Spent:
    def now() -> Spent:
        return Spent(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter())

    before, _, after = now(), work(), now()
    return Spent(after.cpu - before.cpu, after.wall - before.wall)


def require(scripts: Path | None) -> Path:
    has_programs = shutil.which("gmm-est") and shutil.which("flac")
    if not scripts or not (scripts / "steps").is_dir() or not has_programs:
        raise SystemExit(f"This benchmark needs Kaldi. {(__doc__ or '').partition('.')[2].strip()}")
    return scripts.resolve()


def _egs_folder(bench: Bench, name: str, work: Path) -> Path:
    """With a work folder's data dirs and lang dirs, and Kaldi's scripts."""
    shutil.rmtree(egs := bench.scratch / name, ignore_errors=True)
    shutil.copytree(work / "data", egs / "data")
    for folder in ("steps", "utils"):
        (egs / folder).symlink_to(require(bench.kaldi) / folder)
    for python in ("python", "python2"):
        write_lines(shim := egs / "bin" / python, ["#!/bin/sh", f'exec "{sys.executable}" "$@"'])
        shim.chmod(0o755)
    write_lines(egs / "path.sh", ['export PATH="$PWD/utils:$PWD/bin:$PATH" LC_ALL=C'])
    write_lines(egs / "conf/mfcc.conf", ["--use-energy=false", "--dither=0"])
    return egs


def _shell(egs: Path, commands: str) -> Spent:
    environment = {"USER": "bench"} | os.environ | {"PYVOT_PYTHON": sys.executable}

    def work() -> None:
        with (egs / "run.log").open("a") as log:
            script = ["bash", "-ec", f". ./path.sh\n{commands}"]
            if subprocess.call(script, cwd=egs, env=environment, stdout=log, stderr=log):
                raise SystemExit((egs / "run.log").read_text(errors="replace")[-2000:])

    return _timed(work)


def _compare(bench: Bench, name: str, kaldi: Spent, ours: Spent, least: float) -> None:
    for clock, theirs, own in zip(("CPU", "wall"), kaldi, ours, strict=True):
        label = f"{name}, {clock}: {own:.1f} s, against Kaldi's {theirs:.1f}"
        bench.report(label, theirs / own, "times", at_least=least)


@makes("beside_kaldi")
def kaldi_gmms(bench: Bench) -> None:
    """Mono to tri3 on librispeech-small. Only pyvot's time includes data, lang and scoring."""
    work, options = bench.scratch / "beside-kaldi", ("--corpus", bench.data / READ, *FOUR_GMMS)
    shutil.rmtree(work, ignore_errors=True)
    recipe(work, *options, "--stop-stage", 1)
    egs = _egs_folder(bench, "kaldi-gmms", work)
    kaldi = _shell(egs, TRAINING + DECODING)

    # A short run compiles the kernels, as Kaldi's programs are compiled beforehand too.
    quick = [f"--{name}.iterations=3" for name in GMMS.split()]
    write_lines(settings := bench.scratch / "quick.conf", quick)
    shutil.rmtree(warm_up := bench.scratch / "warm-up", ignore_errors=True)
    recipe(warm_up, *FOUR_GMMS, "--conf", settings, "--stop-stage", 7)
    shutil.rmtree(work)
    ours = _timed(lambda: recipe(work, *options, "--stop-stage", 7))
    rows = [
        [name, round(own), round(theirs), theirs / own]
        for name, own, theirs in (
            ("Seconds by the clock", ours.wall, kaldi.wall),
            ("CPU seconds", ours.cpu, kaldi.cpu),
        )
    ]
    header = ["Training and decoding four GMMs", "pyvot", "Kaldi", "Times as fast"]
    bench.table("beside_kaldi", header, rows)
    _compare(bench, "four GMMs", kaldi, ours, 9)

    for model, quoted in KALDI_PER[READ].items():
        dev, test = (egs / f"exp/{model}/decode_{name}" for name in ("dev", "test"))
        folders = (egs / f"exp/{model}/graph", egs / "data/dev", dev, egs / "data/test", test)
        run(ROOT / "steps_ext/score.sh", *folders)
        own = results(work, model)["baseline"]["per"]
        name = f"Kaldi's test PER of {model} (quoted: {quoted}; ours: {own})"
        bench.report(name, 100 * read_score(test).error_rate, "%")


def kaldi_network(bench: Bench) -> None:
    """An nnet2 network with the landmark paper's layers, on 23 minutes of speech and one core."""
    work = trained(bench, READ, "tri3")
    egs = _egs_folder(bench, "kaldi-network", work)
    shutil.copytree(work / "exp/tri3", egs / "exp/tri3")
    write_lines(egs / "exp/tri3/cmvn_opts", [])  # They are the defaults, and get_lda.sh takes none.
    _shell(egs, NETWORK)
    options = f"--nj 1 {BEAMS} --acwt 0.33333 --transform-dir exp/tri3/cues/$set"
    write_lines(egs / "exp/tri3/cues/dev/num_jobs", ["1"])
    write_lines(egs / "exp/tri3/cues/test/num_jobs", ["1"])
    (egs / "exp/tri3/cues/final.mat").symlink_to("../final.mat")

    def decode(script: str, name: str) -> Spent:
        folders = f"exp/tri3/graph data/$set exp/tri4_nnet/decode_${{set}}_{name}"
        return _shell(egs, f"for set in dev test; do {script} {options} {folders}; done")

    # That script goes on to diagnostics, so the command that it has logged is timed by itself.
    decode("steps/nnet2/decode.sh --skip-scoring true", "kaldi")
    logs = sorted(egs.glob("exp/tri4_nnet/decode_*_kaldi/log/decode.1.log"))
    kaldi = _shell(egs, "\n".join(log.read_text().partition("\n")[0][2:] for log in logs))
    ours = f"'{ROOT}/steps_ext/decode_strategy.sh' --config"
    decode(f"{ours} drop_most", "warm")
    _compare(bench, "nnet2 decoding", kaldi, decode(f"{ours} baseline", "baseline"), 3)
    inner = sum(
        read_summary(one).decode_seconds for one in egs.glob("exp/tri4_nnet/decode_*_baseline")
    )
    bench.report(f"  from features to lattice: {inner:.1f} s", kaldi.cpu / inner, "times")
    decode(f"{ours} drop_half", "drop_half")
    whole, half = (
        sum(read_summary(own).scoring_seconds for own in egs.glob(f"exp/tri4_nnet/decode_*_{name}"))
        for name in ("baseline", "drop_half")
    )
    label = f"drop_half's scoring: {half:.2f} s, of the baseline's {whole:.2f}"
    bench.report(label, 100 * half / whole, "%", at_most=60)

    paths = (
        "lattice-best-path --lm-scale=3 'ark:gunzip -c exp/tri4_nnet/decode_test_kaldi/lat.1.gz|'"
    )
    _shell(egs, f"{paths} ark,t:- | int2sym.pl -f 2- exp/tri3/graph/words.txt >kaldi.txt")
    theirs, own = map(
        read_table, (egs / "kaldi.txt", egs / "exp/tri4_nnet/decode_test_baseline/hyp.txt")
    )
    same = sum(own[name] == path for name, path in theirs.items())
    bench.report(f"test utterances with Kaldi's best path, of {len(theirs)}", same, "")
