"""The phone times that came with a corpus."""

from pathlib import Path

from pyvot.audio import audio_info
from pyvot.errors import PyvotError
from pyvot.kaldi.data_dir import DataDir
from pyvot.segments import read_phn, write_ctm
from pyvot.steps.experiment import Experiment
from pyvot.workflow.stamps import Step


def labelled_times(experiment: Experiment, data: DataDir) -> Path | None:
    """A CTM from the data dir's `phones.ctm`, or from `.phn` files beside its audio, or None."""
    if own := data.files("phones.ctm"):
        return own[0]
    try:
        audio = {} if data.files("segments") else data.audio
    except PyvotError:
        return None
    labels = {
        name: path
        for name, source in audio.items()
        for suffix in (".phn", ".PHN")
        if (path := source.path.with_suffix(suffix)).exists()
    }
    if len(labels) < len(data.speaker_of):
        return None
    step = Step("reference", experiment.cue_folder(data.path), labels.values())
    ctm = step.output("reference.ctm")
    if not step.is_current():
        with step.running("reading phone labels"):
            rates = {name: audio_info(audio[name]).sample_rate for name in labels}
            write_ctm(ctm, {name: read_phn(path, rates[name]) for name, path in labels.items()})
    return ctm
