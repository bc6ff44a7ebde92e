"""Fit the constants of `vot/calibration.py`: `python -m tools.calibrate_vot TEST_DATA`.

It uses the twelve TIMIT speakers that guided the design, and every second stop of DeepVOT's.
"""

import sys
import tempfile
from pathlib import Path

from bench.marks import Rows, closure_table, column, errors_ms, fitted, is_held_out, odds_of, within
from pyvot import measure_vot
from pyvot.phonetics.vot import calibration


def design_rows(table: Path, is_negative: bool = False) -> Rows:
    rows = measure_vot(segments=table, voiced_closure_is_negative=is_negative).rows()
    return [
        row for row, out in zip(rows, is_held_out(rows), strict=True) if row["burst"] and not out
    ]


def main() -> None:
    data = Path(sys.argv[1])
    calibration.LAG, calibration.LEAD_SHIFT, calibration.CLOSURE_SHIFT = (0.0, 1.0), 0.0, 0.0
    rows = [*design_rows(data / "vot/timit.tsv"), *design_rows(data / "vot/deepvot.tsv")]
    lags = [row for row in rows if float(row["vot_ms"]) > 0]
    intercept, slope = fitted(odds_of(lags), within(errors_ms(lags), 5))
    # DeepVOT's prevoiced stops have no true mark for the burst, so their onsets stand in.
    leads = [row for row in rows if float(row["vot_ms"]) < 0]
    onsets = 1000 * (column(leads, "voicing") - column(leads, "ref_voicing"))
    (lead,) = fitted(odds_of(leads), within(onsets, 5), slope)
    calibration.LAG = (intercept, slope)
    with tempfile.TemporaryDirectory() as folder:
        rows = [*design_rows(closure_table(data, Path(folder, "closures.tsv")), True)]
    through = [row for row in rows if row["voicing"] == row["closure_start"]]
    truth = 1000 * (column(through, "ref_closure") - column(through, "ref_burst"))
    (closure,) = fitted(odds_of(through), within(column(through, "vot_ms") - truth, 5), 1)
    print(
        f"LAG = {calibration.LAG}\nLEAD_SHIFT = {lead - intercept:.2f}\nCLOSURE_SHIFT = {closure}"
    )


if __name__ == "__main__":
    main()
