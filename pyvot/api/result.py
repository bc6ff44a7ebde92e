"""What `Work.compare` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyvot.evaluation.rows import Row
from pyvot.report import text


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Row):
    """An idea against the baseline, on the test set. Its fields are the columns of `per.tsv`."""

    baseline_per: float
    dev_per: float
    baseline_dev_per: float
    notes: tuple[str, ...]
    """What must be said beside the figures, such as that the speech is synthetic."""

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(self.to_dict().items())

    def __repr__(self) -> str:
        ours = (text.fixed(self.dev_per), text.fixed(self.per), f"{self.drop_rate:.0%}")
        baseline = (text.fixed(self.baseline_dev_per), text.fixed(self.baseline_per), "0%")
        lines = [
            ("strategy", "dev", "test", "dropped", *text.JUDGEMENT_HEADER),
            ("baseline", *baseline, *text.judgement_cells(None)),
            (self.label, *ours, *text.judgement_cells(self)),
        ]
        if against := self.against_control:
            control = ("  against its control", "", text.fixed(self.control_per), "")
            lines.append((*control, *text.judgement_cells(against)))
        title = f"Phone error rate (%) of {self.model} on {self.corpus}, {text.tested(self)}"
        return "\n".join([title, *text.aligned(lines, "<>>>>>><"), *self.notes])
