"""Counts, medians and spread, by category and speaker."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from pyvot.lab.results.tokens import Token

ALL = "all"
STATISTICS = ("n", "unmeasured", "median", "q1", "q3", "mean", "sd", "percent_negative")
LARYNGEAL_CLASSES = ("implosive", "voiced", "breathy", "voiceless", "ejective", "aspirated")
PLACES = (
    "bilabial", "labiodental", "labial-velar", "dental", "alveolar", "postalveolar", "retroflex",
    "alveolo-palatal", "palatal", "velar", "uvular",
)  # fmt: skip
Key = TypeVar("Key", bound=Hashable)


def grouped(tokens: Iterable[Token], key: Callable[[Token], Key]) -> dict[Key, list[Token]]:
    found: dict[Key, list[Token]] = {}
    for token in tokens:
        found.setdefault(key(token), []).append(token)
    return found


def in_order(tokens: Iterable[Token]) -> list[Token]:
    """By the usual VOT of their class, and then from the lips back."""

    def rank(name: str, names: Sequence[str]) -> tuple[int, str]:
        return (names.index(name) if name in names else len(names), name)

    return sorted(
        tokens,
        key=lambda t: (
            rank(t.laryngeal_class, LARYNGEAL_CLASSES),
            rank(t.stop_place, PLACES),
            t.phone,
            t.group,
        ),
    )


def values_of(tokens: Iterable[Token]) -> list[float]:
    return [token.value for token in tokens if token.value is not None]


def summary_rows(tokens: Sequence[Token], by: Sequence[str]) -> list[dict[str, str]]:
    """For all speakers and then each: a row for each class, and under it one for each phone.

    Quartiles are interpolated linearly, as R's are by default. `sd` is the sample's.
    """
    tokens, rows = in_order(tokens), []
    speakers = sorted(grouped(tokens, lambda token: token.speaker).items())
    for speaker, own in [(ALL, tokens), *(speakers if len(speakers) > 1 else [])]:
        for (laryngeal, group), alike in grouped(
            own, lambda t: (t.laryngeal_class, t.group)
        ).items():
            phones = grouped(alike, lambda token: (token.stop_place, token.phone))
            phones.pop(("", ""), None)
            for (place, phone), same in {(ALL, ALL): alike, **phones}.items():
                names = {
                    "speaker": speaker,
                    "laryngeal_class": laryngeal,
                    "stop_place": place,
                    "phone": phone,
                }
                rows.append(names | dict(zip(by, group, strict=True)) | _statistics(same))
    return rows


def _statistics(tokens: Sequence[Token]) -> dict[str, str]:
    values = np.array(values_of(tokens))
    cells = [str(len(values)), str(len(tokens) - len(values))]
    if len(values):
        cells += [f"{x:.1f}" for x in (*np.percentile(values, (50, 25, 75)), values.mean())]
        cells += [
            f"{values.std(ddof=1):.1f}" if len(values) > 1 else "",
            f"{100 * (values < 0).mean():.0f}",
        ]
    return dict.fromkeys(STATISTICS, "") | dict(zip(STATISTICS, cells, strict=False))
