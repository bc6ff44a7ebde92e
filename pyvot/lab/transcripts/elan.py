"""ELAN's `.eaf` files."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from pyvot.core.errors import PyvotError
from pyvot.core.files import read_bytes
from pyvot.lab.transcripts.cues import Cue

MAX_EAF_BYTES = 100 * 2**20
_SPEECH = re.compile(r"tx|txt|text|transcri\w+|utt\w*|ortho\w*|speech|sentences?")
_NOT_SPEECH = re.compile(
    r"ref|id|segnum|ft\w?|fte|nt|ge|gl|mb|ps|translations?|gloss\w*|notes?|comments?|gestures?|gaze|"
    r"noises?|phones?|phonemes?|vot"
)


def _has_part(tier: ElementTree.Element, pattern: re.Pattern[str]) -> bool:
    return names_a(tier.get("TIER_ID", ""), pattern)


def names_a(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, re.split(r"[\W_]+", name.lower())))


def is_speech_tier(name: str) -> bool:
    """False for a tier whose name says that it has notes, glosses, translations or numbers."""
    return not names_a(name, _NOT_SPEECH)


def elan_cues(path: Path, left_out: Counter[str]) -> Iterator[Cue]:
    """Each independent tier is a speaker's, unless a tier of transcription depends on it."""
    data = read_bytes(path, MAX_EAF_BYTES)
    try:
        if b"<!ENTITY" in data:
            raise ValueError("it declares entities, as ELAN never does")
        yield from _cues(ElementTree.fromstring(data.lstrip()), left_out)
    except (ElementTree.ParseError, LookupError, ValueError, RecursionError) as error:
        raise PyvotError(f"{path}: is damaged ({error}). Save it again from ELAN.") from None


def _cues(root: ElementTree.Element, left_out: Counter[str]) -> Iterator[Cue]:
    media = root.find("HEADER/MEDIA_DESCRIPTOR")
    origin = float(media.get("TIME_ORIGIN", 0)) if media is not None else 0
    slots = {
        slot.get("TIME_SLOT_ID"): (float(value) + origin) / 1000
        for slot in root.iter("TIME_SLOT")
        if (value := slot.get("TIME_VALUE"))
    }
    by_id = {one.get("ANNOTATION_ID"): one for one in root.iterfind("TIER/ANNOTATION/*")}

    def times(one: ElementTree.Element) -> tuple[float | None, ...]:
        if parent := one.get("ANNOTATION_REF"):
            return times(by_id[parent])
        return tuple(slots.get(one.get(f"TIME_SLOT_REF{n}")) for n in (1, 2))

    filled = [
        t
        for t in root.iter("TIER")
        if any((v.text or "").strip() for v in t.iter("ANNOTATION_VALUE"))
    ]
    chosen = _speech_tiers(root, filled)
    left_out.update(f"tier '{t.get('TIER_ID')}'" for t in filled if t not in chosen)
    people = Counter(tier.get("PARTICIPANT") for tier in chosen)
    for tier in chosen:
        name, person = tier.get("TIER_ID", ""), tier.get("PARTICIPANT")
        plain = "" if _SPEECH.fullmatch(name.lower()) or name == "default" else name
        speaker = person if person and people[person] == 1 else plain.rpartition("@")[2]
        for one in tier.iterfind("ANNOTATION/*"):
            yield Cue(speaker, one.findtext("ANNOTATION_VALUE") or "", *times(one))


def _speech_tiers(
    root: ElementTree.Element, filled: list[ElementTree.Element]
) -> list[ElementTree.Element]:
    chosen = []
    for top in (tier for tier in root.iter("TIER") if not tier.get("PARENT_REF")):
        family = [t for t in filled if t is top or t.get("PARENT_REF") == top.get("TIER_ID")]
        family = [t for t in family if is_speech_tier(t.get("TIER_ID", ""))]
        named = [tier for tier in family if _has_part(tier, _SPEECH)]
        is_own = top in family and (top in named or top.get("PARTICIPANT") or not named)
        chosen += [top] if is_own else named[:1]
    speakers = {tier.get("PARTICIPANT") for tier in chosen if _has_part(tier, _SPEECH)} - {None}
    return [t for t in chosen if _has_part(t, _SPEECH) or t.get("PARTICIPANT") not in speakers]
