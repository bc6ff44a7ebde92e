"""Finding the phone, word and mark tiers of a TextGrid."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from pyvot.annotations.stop_symbols import stop_matcher
from pyvot.annotations.textgrid import TextGrid, Tier
from pyvot.errors import PyvotError

PHONE_TIERS = (
    "phones",
    "phone",
    "mau",
    "phonemes",
    "phoneme",
    "phon",
    "phn",
    "segments",
    "segment",
)
WORD_TIERS = ("words", "word", "ort-mau", "ort", "wrd")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def speaker_and_kind(tier: Tier) -> tuple[str, str]:
    """`Ann - phones` is Ann's tier of phones, as the Montreal Forced Aligner names them."""
    name = tier.name.strip()
    match = re.fullmatch(r"(.+) - (.+)", name) or re.fullmatch(
        r"(?i)(.+?)[-_ ]+(phones?|words?)", name
    )
    return (match[1].strip(), _plain(match[2])) if match else ("", _plain(name))


def named_tiers(grid: TextGrid, name: str, path: Path) -> list[Tier]:
    """Every interval tier of this name, for any speaker; or the tier of this number."""
    wanted = _plain(name)
    found = [
        tier for tier in grid.tiers if wanted in (_plain(tier.name), speaker_and_kind(tier)[1])
    ]
    if not found and wanted.isdecimal():
        found = grid.tiers[int(wanted) - 1 : int(wanted)]
    if intervals := [tier for tier in found if not tier.is_points]:
        return intervals
    raise PyvotError(f"{path}: has no interval tier '{name}'. {_listing(grid)}")


def chosen_tiers(
    grid: TextGrid, name: str | None, labels: Collection[str], path: Path
) -> list[Tier]:
    """The tiers named; else those with a usual name for phones; else the only one with stops."""
    if name:
        return named_tiers(grid, name, path)
    intervals = [tier for tier in grid.tiers if not tier.is_points]
    if usual := [tier for tier in intervals if speaker_and_kind(tier)[1] in PHONE_TIERS]:
        return usual

    def has_stops(tier: Tier) -> bool:
        present = {segment.label for segment in tier.segments}
        return any(map(stop_matcher(present, labels), present))

    candidates = intervals if len(intervals) == 1 else list(filter(has_stops, intervals))
    if len(candidates) != 1:
        raise PyvotError(f"{path}: it is not clear which tier has the phones. {_listing(grid)}")
    return candidates


def word_tier(grid: TextGrid, speaker: str) -> Tier:
    kinds = [(speaker, kind) for kind in WORD_TIERS]
    return next((tier for tier in grid.tiers if speaker_and_kind(tier) in kinds), Tier(""))


def _listing(grid: TextGrid) -> str:
    tiers = (f"{n} '{t.name}'" + " (points)" * t.is_points for n, t in enumerate(grid.tiers, 1))
    return f"Its tiers are: {', '.join(tiers) or 'none'}. Name one, or give its number."
