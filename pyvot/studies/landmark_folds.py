"""Cross-validation of Tables II to IV. Each fold is a whole run of the recipe on its own split."""

import logging
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import ttest_ind, ttest_rel

from pyvot.corpora.corpus import SPLITS
from pyvot.delimited import write_rows
from pyvot.errors import PyvotError
from pyvot.files import read_text, write_lines
from pyvot.report.findings import Findings
from pyvot.report.results import add_verdicts, compare, format_p
from pyvot.scoring.sctk import Score
from pyvot.settings import LandmarkStudyConfig
from pyvot.studies.context import COMPARISON_COLUMNS, Context, comparison_cells
from pyvot.studies.landmark_tables import PUBLISHED, increment, rivals_of
from pyvot.workflow.jobs import Job
from pyvot.workflow.plan import RUN_RECORD
from pyvot.workflow.stamps import read_json

log = logging.getLogger(__name__)

# The paper's mean increments over ten folds, for the landmark strategy and its rival: GMM, DNN.
PUBLISHED_FOLDS = {
    "keep_fill_0": ("46.5 / 84.6", "139 / 154"),
    "keep_copy": ("41.5 / 93.5", "29.3 / 80.9"),
    "drop_fill_0": ("5.33 / 2.68", "11.1 / 7.53"),
    "drop_copy": ("5.83 / 1.14", "6.44 / 3.85"),
    "hybrid_1/2": ("1.84 / 1.81", "1.84 / 4.20"),
    "hybrid_2/3": ("2.86 / 2.58", "1.90 / 4.12"),
    "hybrid_4/5": ("8.10 / 6.91", "5.86 / 7.04"),
}
SCORES_FILE = "scores.json"


def assign_folds(genders: Mapping[str, str], count: int) -> list[list[str]]:
    """Speakers dealt out one gender after the other, so that sizes and genders are both even."""
    speakers = sorted(genders)
    shuffled = [speakers[index] for index in np.random.default_rng(0).permutation(len(speakers))]
    in_order = sorted(shuffled, key=genders.__getitem__)
    return [in_order[first::count] for first in range(count)]


def report(context: Context, config: LandmarkStudyConfig, findings: Findings) -> None:
    genders = {
        s: data.genders.get(s, "") for data in map(context.data, SPLITS) for s in data.by_speaker
    }
    folds = assign_folds(genders, min(config.folds, len(genders)))
    log.info(
        "The default split is done. Cross-validating in %d folds, each of which retrains; "
        "--folds=0 in conf/landmark-study.conf leaves this out.",
        len(folds),
    )
    jobs = []
    for index, test in enumerate(folds):
        split_of = (
            dict.fromkeys(genders, "train")
            | dict.fromkeys(folds[index - 1], "dev")
            | dict.fromkeys(test, "test")
        )
        arguments = (
            context.step.folder / f"fold{index + 1}",
            split_of,
            context.models,
            context.allow_commands,
        )
        jobs.append(Job.of(context.step, index + 1, _run_fold, arguments))
    scores = [
        {key: Score(sgml) for key, sgml in part.items()}
        for part in context.runner.run(jobs, "folds")
    ]

    rows, compared = [], []
    for model in context.models:
        for name in PUBLISHED:
            (rival,) = rivals_of(name, seeds=1)
            ours, theirs, baseline = (
                [fold[f"{model}_{n}"] for fold in scores] for n in (name, rival, "baseline")
            )
            increments = np.array(
                [
                    [
                        increment(s.error_rate, b.error_rate)
                        for s, b in zip(side, baseline, strict=True)
                    ]
                    for side in (ours, theirs)
                ]
            )
            p_values = (
                [float(test(*increments).pvalue) for test in (ttest_ind, ttest_rel)]
                if np.ptp(increments[0] - increments[1])
                else [None, None]
            )
            compared.append(compare(Score.pooled(theirs), Score.pooled(ours)))
            means = " / ".join(f"{side.mean():.1f} ± {side.std(ddof=1):.1f}" for side in increments)
            rows.append(
                [
                    model,
                    name.replace("_", " ", 1),
                    means,
                    PUBLISHED_FOLDS[name][model == "dnn"],
                    *map(format_p, p_values),
                ]
            )
            findings.metric(f"{model}_{name}", "cv_relative_per_change", increments[0].mean() / 100)
            findings.metric(
                f"{model}_{rival}", "cv_relative_per_change", increments[1].mean() / 100
            )
            findings.metric(f"{model}_{name}", "cv_p_t_test", p_values[0])
            findings.metric(f"{model}_{name}", "cv_p_mapsswe", compared[-1]["p_mapsswe"])
        findings.metric(
            f"{model}_baseline", "cv_phone_error_rate", Score.pooled(baseline).error_rate
        )
    add_verdicts(compared)
    findings.heading("Cross-validation")
    findings.table(
        "landmarks_folds",
        f"Tables II to IV over {len(folds)} folds*: landmarks against their rivals",
        (
            "Model",
            "Strategy",
            "Increment (%)",
            "Paper",
            "p t-test",
            "p paired t",
            *COMPARISON_COLUMNS,
        ),
        [[*cells, *comparison_cells(row)] for cells, row in zip(rows, compared, strict=True)],
        "Increments are landmarks / rival, as mean and deviation over folds. The two-sample t-test "
        f"is the paper's. The columns after the t-tests pool all {len(genders)} speakers. In each "
        "fold another fold is dev.",
    )


def _run_fold(
    folder: Path, split_of: Mapping[str, str], models: Sequence[str], allow_commands: bool
) -> dict[str, str]:
    write_rows(
        folder / "split.tsv",
        ("speaker", "split"),
        ({"speaker": k, "split": v} for k, v in split_of.items()),
    )
    settings = [
        f"--{p.stem}.{line[2:]}"
        for p in sorted(Path("conf").glob("*.conf"))
        for line in read_text(p).splitlines()
    ]
    settings += ["--corpus.split=split.tsv", "--dnn.threads=1"]
    settings += [
        f"--landmark-study.{setting}" for setting in ("folds=0", "seeds=1", "scope=tables")
    ]
    write_lines(folder / "fold.conf", settings)
    command = [
        "bash",
        os.environ["PYVOT_RECIPE"],
        "--work",
        "work",
        "--conf",
        "fold.conf",
        "--nj",
        "1",
        "--cmd",
        "local",
    ]
    command += [
        "--corpus",
        (read_json(Path(RUN_RECORD)) or {})["corpus"],
        "--models",
        " ".join(models),
    ]
    command += [
        "--strategies",
        "baseline",
        "--studies",
        "landmarks",
        "--stage",
        "0",
        "--stop-stage",
        "8",
    ]
    with (folder / "run.log").open("w") as output:
        result = subprocess.run(
            command + ["--allow-commands"] * allow_commands,
            cwd=folder,
            env=os.environ | {"PYVOT_PYTHON": sys.executable},
            stdout=output,
            stderr=output,
        )
    if result.returncode:
        ending = "\n  ".join(read_text(folder / "run.log").splitlines()[-8:])
        raise PyvotError(
            f"A fold failed. The end of {(folder / 'run.log').absolute()}:\n  {ending}"
        )
    return (read_json(folder / "work/exp/study_landmarks" / SCORES_FILE) or {})["scores"]
