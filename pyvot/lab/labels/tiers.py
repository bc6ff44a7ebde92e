"""Finding the phone, word and mark tiers of a TextGrid."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.phonetics.stop_symbols import PhoneLabels, is_silence, stop_matcher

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
MISMATCH_TIER = "mismatch"
"""Where the aligner found that a transcript does not fit."""
_UTTERANCE_TIERS = re.compile(r"(utt(erance)?|sentence|transcript(ion)?|text|orthography|ort)s?")
_NOTE_TIERS = re.compile(r"(note|comment|translation|gloss|vot|mismatch)s?( \d+)?")
_KIND = "(?P<kind>{})".format("|".join(sorted((*PHONE_TIERS, *WORD_TIERS, "vot"), key=len)[::-1]))
_KIND_FIRST = re.compile(_KIND + r"(?:[-_@:.( ]+|(?=\d))(?P<who>[^)]+)\)?", re.IGNORECASE)
_NAME_FORMS = (
    re.compile(r"(?P<who>.+?)[-_@:. ]+" + _KIND, re.IGNORECASE),
    _KIND_FIRST,
    re.compile("(?P<who>.+) - (?P<kind>.+)"),
)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def speaker_and_kind(tier: Tier) -> tuple[str, str]:
    """`Ann - phones`, `phones - Ann`, `Ann_phones` and `phones@Ann` are Ann's tier of phones."""
    name = tier.name.strip()
    if _plain(name) in (*PHONE_TIERS, *WORD_TIERS):
        return "", _plain(name)
    match = next(filter(None, (form.fullmatch(name) for form in _NAME_FORMS)), None)
    return (match["who"].strip(), _plain(match["kind"])) if match else ("", _plain(name))


def tier_name(speaker: str, kind: str) -> str:
    return f"{speaker} - {kind}" if speaker else kind


def named_tiers(grid: TextGrid, name: str, path: Path, points: bool = False) -> list[Tier]:
    """Every interval tier of this name, for any speaker; or the tier of this number."""
    wanted = _plain(name)
    found = [
        tier for tier in grid.tiers if wanted in (_plain(tier.name), speaker_and_kind(tier)[1])
    ]
    if not found and wanted.isdecimal():
        found = grid.tiers[int(wanted) - 1 : int(wanted)]
    if usable := [tier for tier in found if points or not tier.is_points]:
        return _without_variants(usable)
    kind = "tier" if points else "interval tier"
    raise PyvotError(f"{path}: has no {kind} '{name}'. {_listing(grid)}, or give its number.")


def _without_variants(tiers: list[Tier]) -> list[Tier]:
    """Beside `phones`, `phones old` is more likely a version of it than a speaker called old."""
    if all(speaker_and_kind(tier)[0] for tier in tiers):
        return tiers
    return [tier for tier in tiers if not _KIND_FIRST.fullmatch(tier.name.strip())]


def phone_tiers(grid: TextGrid) -> list[Tier]:
    """Those with a usual name for phones."""
    return [t for t in grid.tiers if not t.is_points and speaker_and_kind(t)[1] in PHONE_TIERS]


def chosen_tiers(
    grid: TextGrid, name: str | None, labels: Collection[str], path: Path
) -> list[Tier]:
    """The tiers named; else those with a usual name for phones; else the only one with stops."""
    if name:
        return named_tiers(grid, name, path)
    intervals = [tier for tier in grid.tiers if not tier.is_points]
    if usual := phone_tiers(grid):
        return _without_variants(usual)

    def has_stops(tier: Tier) -> bool:
        present = {segment.label for segment in tier.segments}
        return any(map(stop_matcher(present, labels), present))

    candidates = intervals if len(intervals) == 1 else list(filter(has_stops, intervals))
    if len(candidates) != 1:
        raise PyvotError(
            f"{path}: it is not clear which tier has the phones. {_listing(grid)} with --tier."
        )
    return candidates


def utterance_tiers(grid: TextGrid) -> list[Tier]:
    """Those that may hold what was said: one for each speaker."""
    kinds = [
        (tier, speaker_and_kind(tier)[1])
        for tier in grid.tiers
        if not tier.is_points and any(segment.label.strip() for segment in tier.segments)
    ]
    spoken = [(t, k) for t, k in kinds if k not in PHONE_TIERS and not _NOTE_TIERS.fullmatch(k)]
    named = [tier for tier, kind in spoken if _UTTERANCE_TIERS.fullmatch(kind)]
    return named or [t for t, kind in spoken if kind not in WORD_TIERS] or [t for t, _ in spoken]


def speaker_of_utterances(tier: Tier, is_alone: bool) -> str:
    speaker, kind = speaker_and_kind(tier)
    is_generic = _UTTERANCE_TIERS.fullmatch(kind) or kind in WORD_TIERS
    return speaker if is_generic else "" if is_alone else tier.name.strip()


def is_transcript(grid: TextGrid) -> bool:
    """Whether it has words, and no tier that looks like phones."""

    def has_words(tier: Tier) -> bool:
        labels = [s.label.strip() for s in tier.segments if not is_silence(s.label)]
        phones = PhoneLabels(labels)
        return 2 * sum(len(x) > 2 and not phones.arpabet(x) for x in labels) > len(labels)

    def has_phones(tier: Tier) -> bool:
        labels = {s.label for s in tier.segments if s.label.strip()}
        kind = speaker_and_kind(tier)[1]
        if tier.is_points or kind in WORD_TIERS or _NOTE_TIERS.fullmatch(kind):
            return False
        return bool(labels) if kind in PHONE_TIERS else any(map(stop_matcher(labels), labels))

    spoken = utterance_tiers(grid)
    others = (tier for tier in grid.tiers if not any(tier is own for own in spoken))
    return bool(spoken) and all(map(has_words, spoken)) and not any(map(has_phones, others))


def word_tier(grid: TextGrid, speaker: str) -> Tier:
    kinds = [(speaker, kind) for kind in WORD_TIERS]
    return next((tier for tier in grid.tiers if speaker_and_kind(tier) in kinds), Tier(""))


def _listing(grid: TextGrid) -> str:
    tiers = (f"{n} '{t.name}'" + " (points)" * t.is_points for n, t in enumerate(grid.tiers, 1))
    return f"Its tiers are: {', '.join(tiers) or 'none'}. Name one"
