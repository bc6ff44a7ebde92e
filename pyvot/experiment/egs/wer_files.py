"""The `wer_LMWT_PENALTY` file of a scored folder, which Kaldi's `utils/best_wer.sh` reads."""

from pathlib import Path

from pyvot.core.files import write_lines
from pyvot.experiment.scoring.score import read_evaluation

_SIGNATURE = "Scored by pyvot with sclite, at the weights that are best on dev."


def write_wer_file(folder: Path) -> None:
    """There is only one, so that picking the best of them cannot tune on the test set."""
    found = read_evaluation(folder)
    for earlier in filter(Path.is_file, folder.glob("wer_*")):
        if _SIGNATURE.encode() in earlier.read_bytes():
            earlier.unlink()
    score, path = found.score, folder / f"wer_{found.lm_weight:g}_{float(found.insertion_penalty)}"
    kinds = f"{score.insertions} ins, {score.deletions} del, {score.substitutions} sub"
    line = (
        f"%WER {100 * score.error_rate:.2f} [ {score.errors} / {score.reference_length}, {kinds} ]"
    )
    write_lines(path.with_name(f"{path.name}_pyvot") if path.exists() else path, [line, _SIGNATURE])
