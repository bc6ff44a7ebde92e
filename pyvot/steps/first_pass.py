"""Phone times from a cheap first decode, which reads no labels."""

import time
from pathlib import Path

from pyvot.decoder.search import Search
from pyvot.kaldi.data_dir import DataDir
from pyvot.kaldi.model_dir import ModelDir
from pyvot.parallel import parallel_map
from pyvot.segments import Segment, write_ctm
from pyvot.settings import SearchConfig
from pyvot.steps.experiment import GMM_LM_WEIGHT, Experiment
from pyvot.workflow.jobs import Runner
from pyvot.workflow.stamps import Step, read_json, write_json

BEAMS = (8.0, 40.0)


def first_pass_times(experiment: Experiment, data: DataDir, runner: Runner) -> tuple[Path, float]:
    """A CTM, and the seconds that each frame took to decode."""
    experiment = experiment.first_pass
    model = ModelDir(experiment.model.gmm_path)
    inputs = [*model.files, *experiment.graph.files, *data.feature_files]
    step = Step("first_pass", experiment.cue_folder(data.path), inputs)
    ctm, cost = step.output("first-pass.ctm"), step.output("first-pass.json")
    if not step.is_current():
        with step.running("decoding a first pass for landmarks"):
            search = Search(experiment.graph.graph_for(model), model.transitions.pdf)

            def decode(speaker: str) -> list[tuple[str, list[Segment], float]]:
                found = []
                for name, features in model.features(data, speaker):
                    began = time.perf_counter()
                    loglikes = model.unadapted.mixtures.loglikes(features)
                    tries = (
                        search.best_alignment(loglikes, GMM_LM_WEIGHT, b, SearchConfig.max_active)
                        for b in BEAMS
                    )
                    if (ids := next((ids for ids in tries if ids is not None), None)) is not None:
                        rate = (time.perf_counter() - began) / len(ids)
                        found.append((name, model.transitions.phone_times(ids, model.phones), rate))
                return found

            parts = parallel_map(decode, list(data.by_speaker), runner.workers, "first pass")
            decoded = [item for part in parts for item in part]
            write_ctm(ctm, {name: phones for name, phones, _ in decoded})
            rates = sorted(rate for *_, rate in decoded) or [0.0]
            write_json(cost, {"seconds_per_frame": rates[len(rates) // 2]})
    return ctm, (read_json(cost) or {})["seconds_per_frame"]
