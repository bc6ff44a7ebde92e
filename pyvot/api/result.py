"""What `Work.compare` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pyvot.comparison.rows import Row
from pyvot.report import text


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Row):
    """An idea against the baseline, on the test set. Its fields are the columns of `per.tsv`."""

    baseline_per: float
    dev_per: float
    baseline_dev_per: float
    notes: tuple[str, ...]
    """What must be said beside the figures, such as that the speech is synthetic."""

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def __iter__(self) -> Iterator[tuple[str, Any]]:
        return iter(vars(self).items())

    def __repr__(self) -> str:
        change = (text.fixed(self.change, signed=True), text.interval(self), self.verdict or "")
        ours = (text.fixed(self.dev_per), text.fixed(self.per), f"{self.drop_rate:.0%}", *change)
        baseline = (text.fixed(self.baseline_dev_per), text.fixed(self.baseline_per), "0%")
        header = ("strategy", "dev", "test", "dropped", "change", "95% interval", "verdict")
        lines = [header, ("baseline", *baseline, "", "", ""), (self.label, *ours)]
        title = f"Phone error rate (%) of {self.model} on {self.corpus}"
        return "\n".join([title, *text.aligned(lines, "<>>>>><"), *self.notes])
