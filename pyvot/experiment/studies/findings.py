"""Which studies' findings are current, and the table of their metrics."""

from pathlib import Path

from pyvot.core.records import read_record
from pyvot.experiment.plan import STUDIES
from pyvot.experiment.stamps import Freshness, stamp_path
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import RESULTS
from pyvot.io.tables import write_rows
from pyvot.report.findings import Findings

FINDINGS_FILE = "findings.json"


def current_studies() -> list[Path]:
    """The findings of each study of today's models, whose metrics go into `results/metrics.tsv`.

    One that an earlier pyvot made is kept until it is asked for again, as it may have taken hours.
    """
    freshness = Freshness(of_any_version=True)
    folders = {name: Path(f"exp/study_{name}") for name in STUDIES}
    current = {
        name: folder / FINDINGS_FILE
        for name, folder in folders.items()
        if not freshness.why_stale(stamp_path(folder, "study"))
    }
    step = Step("metrics", RESULTS, current.values())
    if not step.is_current():
        step.begin()
        columns = ("study", "system", "metric", "value")
        rows = [(n, *m) for n, path in current.items() for m in read_record(path, Findings).metrics]
        named = (dict(zip(columns, row, strict=True)) for row in rows)
        write_rows(step.output("metrics.tsv"), columns, named)
        step.finish()
    return list(current.values())
