"""What a comparison returns: one `Result`, or `Results` for a sweep or several systems."""

import base64
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from pyvot.core.errors import PyvotError, suggest
from pyvot.evaluation.alignments import alignments
from pyvot.evaluation.changes import Contrast
from pyvot.evaluation.classes import has_classes
from pyvot.evaluation.rows import Row
from pyvot.evaluation.sctk import Pair, Score
from pyvot.phonetics.articulation import FEATURES, Feature
from pyvot.report import errors, summary, text
from pyvot.report.findings import Block
from pyvot.report.html import render_blocks
from pyvot.report.table import PathLike, Table, as_latex, data_frame
from pyvot.report.terminal import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MORE_COLUMNS = ("baseline_per", "dev_per", "baseline_dev_per", "notes")


@dataclass(frozen=True)
class Evidence:
    """What lies behind a result's figures."""

    score: Score
    baseline: Score
    baseline_row: Row
    utterances: Sequence[str]
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For each system from another toolkit, the utterances that it lacks."""
    source_notes: Sequence[str] = ()
    """The notes about the corpus or the files, which hold for any table of this result."""
    folds_option: str = ""
    """How to ask for cross-validation, if the model can be trained again."""


class _Shown:
    """What one result and several can both do."""

    def _all(self) -> Sequence["Result"]:
        raise NotImplementedError

    def to_frame(self) -> Any:
        """A pandas data frame, with a row for each result and a column for each parameter."""
        return data_frame([{**one.parameters, **one.to_dict()} for one in self._all()])

    def to_latex(self, path: PathLike | None = None) -> str:
        """A `booktabs` table with the baseline and a caption, also written to `path` if given."""
        return as_latex(summary.for_paper(self._rows()), path)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Error rate against time for a sweep, and else each change with its interval.

        `path` may end in `.pdf`, `.svg` or `.png`. The figure is Matplotlib's, to alter further.
        """
        from pyvot.report import plots

        rows = self._rows()
        if any(row.sweep for row in rows):
            return _drawn(path, plots.costs_height(rows), plots.draw_costs, rows)
        return _drawn(path, plots.changes_height(self._all()), plots.draw_changes, self._all())

    def plot_errors(self, by: Feature = "manner", path: PathLike | None = None) -> "Figure":
        """The baseline's errors by `manner`, `place` or `voicing`, and each result's extra ones."""
        from pyvot.report import plots

        contrasts = [one._by_class(by) for one in self._all()]
        return _drawn(path, plots.classes_height(contrasts, by), plots.draw_classes, contrasts, by)

    def _rows(self) -> list[Row]:
        return [self._all()[0].evidence.baseline_row, *self._all()]

    def _notes(self) -> list[str]:
        return list(self._all()[0].notes)

    def _table(self) -> Block:
        results = self._all()
        dev = [results[0].baseline_dev_per, *(one.dev_per for one in results)]
        return summary.for_screen(self._rows(), [*map(text.fixed, dev)])

    def __repr__(self) -> str:
        return as_text(self._table(), notes=self._notes())

    def _repr_html_(self) -> str:
        image = base64.b64encode(self.plot()._repr_png_()).decode()  # type: ignore[attr-defined]
        blocks = [self._table(), *(Block("note", note) for note in self._notes())]
        picture = f'<img alt="The results above" width="640" src="data:image/png;base64,{image}">'
        return render_blocks(blocks) + picture


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(_Shown, Row):
    """One system against a baseline. Its fields are the columns of `per.tsv`, and those below.

    Error rates are in percent whatever the unit, and changes are in points.

    >>> result = work.compare("drop_half")
    >>> result.per, result.change_low, result.change_high, result.verdict
    >>> result.errors_by("manner").to_latex("manner.tex")
    """

    baseline_per: float
    dev_per: float = math.nan
    baseline_dev_per: float = math.nan
    notes: tuple[str, ...]
    """What must be said beside the figures, such as that the speech is synthetic."""
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The keywords that its function was given, and the values at its point of a sweep."""
    evidence: Evidence = field(compare=False)

    @cached_property
    def alignments(self) -> dict[str, list[Pair]]:
        """Each utterance's (spoken, recognised) pairs. One is empty where the other is unpaired."""
        return alignments(self.evidence.score, set(self.evidence.utterances))

    @property
    def hypotheses(self) -> dict[str, list[str]]:
        """Each utterance's symbols, as they were scored."""
        return {name: [h for _, h in pairs if h] for name, pairs in self.alignments.items()}

    @property
    def aligned_errors(self) -> Table:
        """A row for every substitution, deletion and insertion."""
        return errors.one_by_one(self.label, self.alignments)

    @property
    def by_speaker(self) -> Table:
        """Each speaker's reference symbols, and errors with the baseline and with this system."""
        return errors.by_speaker(self.contrast)

    @property
    def contrast(self) -> Contrast:
        return Contrast(self, self.evidence.baseline, self.evidence.score)

    def errors_by(self, feature: Feature = "manner") -> Table:
        """Substitutions, deletions and insertions by `manner`, `place` or `voicing`."""
        return errors.by_class(self._by_class(feature), feature)

    def confusions(self, by: Feature | None = None) -> Table:
        """The confusion matrix of the phones, or of one feature's classes."""
        return errors.confusions(self.label, self._for_matrix(by), by)

    def plot_confusions(self, by: Feature | None = None, path: PathLike | None = None) -> "Figure":
        """That matrix as a figure."""
        from pyvot.report import plots

        return _drawn(path, 5.4, plots.draw_confusions, self._for_matrix(by), by)

    def to_dict(self) -> dict[str, Any]:
        known = (name for name in _MORE_COLUMNS if self.is_decoded or "dev" not in name)
        return super().to_dict() | {name: getattr(self, name) for name in known}

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self.to_dict().items())

    def _all(self) -> Sequence["Result"]:
        return [self]

    def _by_class(self, feature: Feature) -> Contrast:
        if feature not in FEATURES:
            raise PyvotError(f"Unknown feature '{feature}'. {suggest(str(feature), FEATURES)}")
        if self.unit != "phones" or not has_classes(self.evidence.baseline):
            raise PyvotError(
                f"Errors by {feature} need phones in ARPAbet, IPA or SAMPA, scored with "
                f'unit="phones". These are {self.unit}.'
            )
        return self.contrast

    def _for_matrix(self, by: Feature | None) -> Score:
        if self.unit == "words":
            raise PyvotError("There are too many words for a confusion matrix. Use aligned_errors.")
        return (self._by_class(by) if by else self.contrast).score


class Results(_Shown, Sequence[Result]):
    """Several results against one baseline. `+` joins two into one table or figure.

    >>> results = work.sweep(frame_strategy=thin, step=[2, 3, 4])
    >>> results.best.parameters
    >>> (results + work.sweep(beam=[6, 8, 10])).plot("costs.pdf")
    """

    def __init__(self, results: Iterable[Result], notes: Sequence[str] | None = None):
        self._results = list(results)
        if not self._results:
            raise PyvotError("Results: needs at least one result.")
        first = self._results[0].evidence.baseline
        if any(one.evidence.baseline != first for one in self._results):
            raise PyvotError(
                "These results have different baselines, so they cannot share a table. Make them "
                "with the same model, folds, unit and against."
            )
        every = dict.fromkeys(note for one in self._results for note in one.notes)
        self.notes = tuple(every if notes is None else notes)

    @property
    def best(self) -> Result:
        """The one with the fewest errors on dev, or the first of equals. Test has no say."""
        if not self[0].is_decoded:
            raise PyvotError("These systems have no dev results, so none can be chosen fairly.")
        return min(self, key=lambda one: one.dev_per)

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        return self._results[index]

    def __add__(self, other: "Results | Result") -> "Results":
        results = [*self, *other._all()]
        sources = [note for one in results for note in one.evidence.source_notes]
        rows = [self[0].evidence.baseline_row, *results]
        notes = text.notes(rows, sources, self[0].evidence.folds_option)
        return Results(results, list(dict.fromkeys(notes)))

    def _all(self) -> Sequence[Result]:
        return self._results

    def _notes(self) -> list[str]:
        return list(self.notes)


def _drawn(path: PathLike | None, height: float, draw: Callable[..., None], *data: Any) -> "Figure":
    from pyvot.report.plots import PAPER_WIDTH
    from pyvot.report.plotting import drawing

    with drawing(Path(path).expanduser() if path else None, height, PAPER_WIDTH) as figure:
        draw(figure, *data)
    return figure
