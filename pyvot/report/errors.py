"""The errors behind a verdict, as tables: by speaker, by class of phone, and one by one."""

from collections.abc import Mapping, Sequence

from pyvot.evaluation.changes import Contrast, speaker_changes
from pyvot.evaluation.classes import KINDS, class_changes, confusion_matrix
from pyvot.evaluation.sctk import Pair, Score
from pyvot.phonetics.articulation import Feature
from pyvot.report.table import Table

INSERTED, DELETED = "(inserted)", "(deleted)"
CLASS_NOTE = (
    "An insertion counts towards the class of the recognised phone, and any other error towards "
    "that of the spoken phone. These counts are not tested for significance."
)


def by_speaker(found: Contrast) -> Table:
    row = found.row
    columns = ["speaker", row.counted.column("ref_phones"), "baseline_errors", "errors", "change"]
    changes = sorted(speaker_changes(found.baseline, found.score))
    title = f"Each speaker's errors with {row.label}, and the change in points"
    return Table(title, columns, [(*one, round(one.points, 2)) for one in changes])


def by_class(found: Contrast, feature: Feature) -> Table:
    rows = [
        (one.name, *one.after, *(getattr(one.after, k) - getattr(one.before, k) for k in KINDS))
        for one in class_changes(found.baseline, found.score, feature)
    ]
    columns = [feature, "spoken", *KINDS, *(f"extra_{kind}" for kind in KINDS)]
    title = f"Errors by {feature} with {found.row.label}"
    return Table(
        title, columns, rows, f"Extra errors are relative to {found.row.baseline}. {CLASS_NOTE}"
    )


def confusions(name: str, score: Score, feature: Feature | None = None) -> Table:
    labels, counts = confusion_matrix(score, feature)
    rows = [(label, *own) for label, own in zip([*labels, INSERTED], counts.tolist(), strict=True)]
    title = f"Confusions with {name}: a row for what was spoken, a column for what was recognised"
    return Table(title, ["(spoken)", *labels, DELETED], rows)


def one_by_one(name: str, alignments: Mapping[str, Sequence[Pair]]) -> Table:
    rows = []
    for utterance, pairs in alignments.items():
        position = 0
        for said, heard in pairs:
            if said != heard:
                kind = "substitution" if said and heard else "deletion" if said else "insertion"
                rows.append((utterance, position, kind, said, heard))
            position += bool(said)
    columns = ["utterance", "position", "kind", "reference", "recognised"]
    note = "A position counts the reference's symbols before the error."
    return Table(f"Every error with {name}", columns, rows, note)
