"""MFCCs and per-speaker CMVN statistics for a data dir."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from pyvot.core import conf
from pyvot.core.arrays import Floats
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.core.time import FRAME_SHIFT, Seconds
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.jobs import jobs_for
from pyvot.experiment.stamps import read_stamp, stamp_path
from pyvot.experiment.step import Step
from pyvot.features.mfcc import mfcc
from pyvot.features.pipeline import cmvn_stats
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import MAX_OVERSHOOT, read_with_rate
from pyvot.io.kaldi.archives import read_matrices, write_matrices

log = logging.getLogger(__name__)


def make_mfcc(data: DataDir, config_file: Path | None, runner: Runner) -> None:
    config = conf.load(MfccConfig(), config_file)
    step = Step("mfcc", data.path, [*data.audio_files, config_file], config)
    if step.is_current():
        return
    with step.running("computing MFCCs"):
        shares, parts = data.split(runner.workers), [(step, "log/mfcc.JOB.ark")]
        jobs = jobs_for(step, _mfccs_of, shares, data, config, writes=parts)
        remarks = runner.run(jobs, "MFCCs")
        if narrow := {name: rate for _, rates in remarks for name, rate in rates.items()}:
            log.warning(
                f"{data.path}: {len(narrow)} utterance(s), such as {min(narrow)}, are sampled at "
                f"as little as {min(narrow.values())} Hz, below --sample-frequency. A model that "
                "was trained on wideband speech will do far worse on them."
            )
        if too_short := [name for names, _ in remarks for name in names]:
            log.warning(
                "%s: these utterances are too short for one frame: %s",
                data.path,
                " ".join(too_short),
            )
        arks = [job.outputs[0] for job in jobs]
        stats: dict[str, Floats] = {}

        def features() -> Iterator[tuple[str, Floats]]:
            for utterance, matrix in itertools.chain.from_iterable(map(read_matrices, arks)):
                speaker = data.speaker_of[utterance]
                stats[speaker] = stats.get(speaker, 0.0) + cmvn_stats(matrix)
                yield utterance, matrix

        write_matrices(step.output("raw_mfcc.ark"), features(), step.output("feats.scp"))
        write_matrices(step.output("cmvn_stats.ark"), stats.items(), step.output("cmvn.scp"))
        for ark in arks:
            ark.unlink()


@lru_cache(maxsize=8)
def how_made(data: DataDir) -> tuple[MfccConfig | None, Seconds]:
    """The settings of a data dir's features if pyvot made them, and the length of their windows."""
    if stamp := read_stamp(path := stamp_path(data.path, "mfcc")):
        entries = [conf.Entry(key, value, str(path)) for key, value in stamp.settings.items()]
        config = conf.apply_entries(MfccConfig(), entries)
        return config, config.frame_length / 1000
    # Kaldi's make_mfcc.sh leaves a copy of its settings there.
    copies = data.files("conf/mfcc.conf", "conf/fbank.conf", "conf/plp.conf")
    kaldi = {entry.key: entry for path in copies[:1] for entry in conf.read_entries(path)}
    if "snip-edges" in kaldi and kaldi["snip-edges"].value == "false":
        return None, FRAME_SHIFT  # Its windows are centred on the 10 ms that they stand for.
    length = [kaldi["frame-length"]] if "frame-length" in kaldi else []
    return None, conf.apply_entries(MfccConfig(), length).frame_length / 1000


def _mfccs_of(
    speakers: Sequence[str], data: DataDir, config: MfccConfig, ark: Path
) -> tuple[list[str], dict[str, int]]:
    """Returns the utterances that are too short, and the rates of those that are too narrow."""
    too_short, narrow = [], {}

    def features() -> Iterator[tuple[str, Floats]]:
        for utterance in (name for speaker in speakers for name in data.by_speaker[speaker]):
            source = data.audio[utterance]
            samples, rate = read_with_rate(source, config.sample_frequency)
            heard_until = source.start + len(samples) / config.sample_frequency
            if (source.end or 0) > heard_until + MAX_OVERSHOOT:
                raise PyvotError(
                    f"{data.path / 'segments'}: {utterance} ends at {source.end:g} s, well after "
                    f"{source.path} does. Correct its times, or copy the recording again."
                )
            narrow.update({utterance: rate} if rate < config.sample_frequency else {})
            matrix = mfcc(samples, config)
            if not np.isfinite(matrix).all():
                raise PyvotError(
                    f"{utterance}: its MFCCs contain NaN or infinity. Check conf/mfcc.conf."
                )
            if len(matrix):
                yield utterance, matrix
            else:
                too_short.append(utterance)

    write_matrices(ark, features())
    return too_short, narrow
