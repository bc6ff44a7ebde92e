"""The 13 classes of Weber et al., section 4."""

from collections.abc import Iterable
from itertools import groupby

from pyvot.core.time import Segment
from pyvot.phonetics.phones import Manner, base_phone, manner_of

CLASSES = ("b", "d", "g", "p", "t", "k", "dx", "cl", "s", "sh", "f", "th", "ch")
_FROM_IPA = {"ɡ": "g", "ɾ": "dx", "ʔ": "cl", "ʃ": "sh", "θ": "th", "tʃ": "ch"}
_LARGEST_GAP = 0.002


def class_of(symbol: str) -> str | None:
    if manner_of(symbol) in (Manner.CLOSURE, Manner.GLOTTAL):
        return "cl"
    plain = base_phone(symbol).rstrip("ʰʲʷ")
    return plain if plain in CLASSES else _FROM_IPA.get(plain)


def consonant_runs(phones: Iterable[Segment]) -> list[list[Segment]]:
    """Each stretch of one or more consecutive consonants, labelled by class."""
    runs: list[list[Segment]] = []
    for is_consonant, group in groupby(phones, key=lambda phone: bool(class_of(phone.label))):
        for index, phone in enumerate(group if is_consonant else ()):
            if index == 0 or phone.start - runs[-1][-1].end > _LARGEST_GAP:
                runs.append([])
            runs[-1].append(Segment(phone.start, phone.end, class_of(phone.label) or ""))
    return runs
