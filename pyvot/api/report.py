"""The folder that `pyvot compare -o` writes."""

from pathlib import Path

from pyvot.api.result import Results
from pyvot.report.findings import Findings
from pyvot.report.folder import write_page, write_results, write_table
from pyvot.report.sections import SCTK_COLUMNS, SCTK_NOTE, evidence, sctk_cells, write_forest
from pyvot.report.text import fixed
from pyvot.report.verdicts import verdicts

TABLE = "verdicts.tsv"
COLUMNS = (
    "system per errors ref_phones substitutions deletions insertions utterances missing speakers "
    "change change_low change_high detectable verdict p_corrected comparisons p_mapsswe "
    "p_wilcoxon p_sign p_mcnemar pyvot format"
).split()


def write_folder(results: Results, folder: Path) -> None:
    """`verdicts.tsv`, `report.html`, and the page's tables and figures."""
    rows = [results[0].evidence.baseline_row, *results]
    unit, output = rows[0].counted, folder.joinpath
    write_results(output(TABLE), COLUMNS, rows, unit)
    missing = ((name, one) for name, own in results[0].evidence.missing.items() for one in own)
    write_table(output, "missing", ["system", "utterance"], missing)
    rates = Findings("Error rates")
    counts = ((r.errors, r.substitutions, r.deletions, r.insertions) for r in rows)
    rates.table(
        unit.rate.lower(),
        f"Errors in {rows[0].ref_phones:,} {unit.name}, and SCTK's p-values",
        f"System | {unit.rate} (%) | Errors | Sub | Del | Ins | {SCTK_COLUMNS}",
        ([r.label, fixed(r.per, 2), *n, *sctk_cells(r)] for r, n in zip(rows, counts, strict=True)),
        SCTK_NOTE,
    )
    write_forest(rows, output)
    sections = [verdicts(rows), rates, *evidence([one.contrast for one in results], output)]
    write_page(output, f"{unit.title} error rates against {rows[0].label}", results.notes, sections)
