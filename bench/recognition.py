"""The models' phone error rates, and what each idea changes."""

from pathlib import Path

from bench.harness import Bench
from bench.tables import makes
from bench.work import CORPORA, FOLDS, GMMS, READ, SAMPLE, Cells, change, results, trained
from pyvot import open_work
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.sctk import sclite
from pyvot.experiment.scoring.score import read_score
from pyvot.experiment.studies.vot.plosives import is_voicing_error

KALDI_PER = {
    SAMPLE: {"mono": 41.1, "tri1": 41.4, "tri2": 42.5, "tri3": 37.9},
    READ: {"mono": 46.2, "tri1": 45.0, "tri2": 44.0, "tri3": 34.2},
}
"""Of Kaldi 5.5's own scripts, on the same test sets. `kaldi_gmms` measures the second again."""
MOST_PER = {"mono": 47.1, "tri1": 47.1, "tri2": 44.9, "tri3": 36.3, "dnn": 31.8}
"""On librispeech-small's test set."""
IDEAS = {
    "cues": "`cues`: rescore phones with a network",
    "vot": "`vot`: rescore stops by VOT",
    "consonants": "`consonants`: rescore by band energies",
    "landmark_weight": r"`landmark_weight`\*: weight landmarks more",
    "hybrid": r"`hybrid`\*: drop frames, but keep landmarks",
    "drop_half": "`drop_half`: drop every second frame",
    "fast": "`fast`: search at half the frame rate",
}
LEAST_GAIN = {"tri3": 7, "dnn": 3}
"""The share of librispeech-small's test errors that `cues` should remove, in percent."""


@makes("error_rates")
def error_rates(bench: Bench) -> None:
    models, header, columns = [*GMMS.split(), "dnn"], ["Test PER, %"], list[list[float | None]]()
    for corpus, title in CORPORA.items():
        work = trained(bench, corpus, " ".join(models))
        ours = {model: float(results(work, model)["baseline"]["per"]) for model in models}
        header.append(title)
        columns.append([*ours.values(), _each_file_alone(work)])
        if corpus in KALDI_PER:
            header.append("Kaldi there")
            columns.append([*map(KALDI_PER[corpus].get, models), None])
        for model, most in MOST_PER.items() if corpus == READ else ():
            bench.report(f"{corpus}: test PER of {model}", ours[model], "%", at_most=most)
    names = [*models, "dnn, each file alone"]
    bench.table("error_rates", header, zip(names, *columns, strict=True))


def _each_file_alone(work: Path) -> float:
    """`work.recognise` has one file to adapt on, where the recipe has all of a speaker's."""
    recognise, test = open_work(work, "dnn").recogniser(), DataDir(work / "data/test")
    heard = {n: test.scored(p.label for p in recognise(a)) for n, a in test.audio.items()}
    return 100 * sclite(test.references, heard, test.speaker_of).error_rate


@makes("ideas_tri3", "ideas_dnn")
def ideas(bench: Bench) -> None:
    """The family is named, so that other rows in a kept folder do not widen the intervals."""
    names, found = " ".join(IDEAS), dict[str, dict[str, dict[str, Cells]]]()
    for corpus in CORPORA:
        folds = FOLDS * (corpus == SAMPLE)
        work = trained(bench, corpus, "tri3 dnn", names, "--family", names, "--folds", folds)
        for model in LEAST_GAIN:
            found.setdefault(model, {})[corpus] = results(work, model, "folds" if folds else "test")
    for model, by_corpus in found.items():
        baselines = {CORPORA[corpus]: rows["baseline"] for corpus, rows in by_corpus.items()}
        header = (f"{title}, {row['speakers']} speakers" for title, row in baselines.items())
        rows = [["Baseline PER, %", *(f"{float(row['per']):.1f}" for row in baselines.values())]]
        for name, label in IDEAS.items():
            rows.append([label, *(change(own[name]) for own in by_corpus.values())])
        bench.table(f"ideas_{model}", [f"Change in PER with {model}", *header], rows)
        _check_targets(bench, model, by_corpus[READ])


def _check_targets(bench: Bench, model: str, rows: dict[str, Cells]) -> None:
    def removed(name: str) -> float:
        return 100 * (1 - int(rows[name]["errors"]) / int(rows["baseline"]["errors"]))

    bench.report(f"cues, {model}: errors removed", removed("cues"), "%", at_least=LEAST_GAIN[model])
    folder = bench.scratch / READ / "exp" / model
    scores = (read_score(folder / f"decode_test_{name}") for name in ("baseline", "cues"))
    before, after = (sum(map(is_voicing_error, score.pairs)) for score in scores)
    name = f"cues, {model}: removed of {before} errors of stop voicing"
    bench.report(name, 100 * (1 - after / before), "%", at_least=25)
    if model == "dnn":
        bench.report("fast, dnn: errors added", -removed("fast"), "%", at_most=1)
