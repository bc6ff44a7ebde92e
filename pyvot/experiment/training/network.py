"""Training a network on a GMM system's features and alignments."""

import os
from pathlib import Path

from pyvot.core import conf
from pyvot.core.files import write_bytes, write_lines
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.step import Step
from pyvot.experiment.training.aligned import AlignedSpeech, frame_files
from pyvot.experiment.training.gmm import source_files
from pyvot.models.gmm.model import GmmModel
from pyvot.models.registry import trainable_kinds
from pyvot.neural.pytorch import require_torch
from pyvot.search.formats.transitions import write_transitions


def train_hybrid(
    data_dir: Path, ali_dir: Path, out: Path, config_file: Path | None, name: str = "dnn"
) -> None:
    """`name` is that of a kind of model, whose class does the learning."""
    data, source, kind = DataDir(data_dir), GmmModel(ali_dir), trainable_kinds()[name]
    inputs = [*source_files(source, out), *frame_files(data, source), config_file]
    step = Step("network", out, inputs, name="train")
    if step.is_current():
        return
    if kind.needs_torch:
        require_torch("Training a network")
    with step.running("training the network"):
        speech, config = AlignedSpeech(data, source, out), conf.load(kind.config, config_file)
        kind.model_class().train(speech, config, step.output)
        write_lines(step.output("gmm_dir"), [os.path.relpath(source.path, out)])
        if kind.has_own_hmms:
            from pyvot.experiment.training.ctc_graph import write_phone_graph

            write_phone_graph(step, data)
            return
        # As beside Kaldi's own nnet1 models, for the programs that read lattices.
        write_transitions(step.output("final.mdl"), source.transitions)
        for name in ("tree", "phones.txt"):
            write_bytes(step.output(name), (source.path / name).read_bytes())
