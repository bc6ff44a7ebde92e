"""What a tier says of each phone: its word, its neighbours, its stress, and who else is talking."""

import bisect
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from pyvot.core.time import Seconds, Segment
from pyvot.io.textgrid import TextGrid, Tier
from pyvot.lab.labels import tiers
from pyvot.lab.measure.stops import Setting
from pyvot.phonetics.phones import Manner, without_position
from pyvot.phonetics.stop_symbols import PhoneLabels, is_silence

REAL_PAUSE: Seconds = 0.1
"""Aligners often take part of a closure for a shorter one."""
LOOSENESS: Seconds = 0.05
_ENDS_VOT = (Manner.STOP, Manner.AFFRICATE, Manner.FRICATIVE, Manner.SILENCE)
_STRESS_MARKS = {"ˈ": "1", '"': "1", "ˌ": "2", "%": "2"}


class Surroundings:
    def __init__(self, grid: TextGrid, tier: Tier, labels: PhoneLabels, keeps: Sequence[str] = ()):
        """Closures with a label of their own are passed by, unless it is among `keeps`."""
        self.voice, self._labels = tiers.speaker_and_kind(tier)[0], labels
        self.phones = [
            replace(phone, label=phone.label.strip())
            for phone in tier.segments
            if labels.manner(phone.label) is not Manner.CLOSURE or phone.label in keeps
        ]
        self._manners = [labels.manner(phone.label) for phone in self.phones]
        # In a tier that marks only some phones, an empty interval is no pause.
        self._is_whole = Manner.VOWEL in self._manners
        self._marks_stress = any(p.label[:1] in _STRESS_MARKS for p in self.phones)
        self._words = tiers.word_tier(grid, self.voice).segments
        self._word_ends = [word.end for word in self._words]
        name = tiers.tier_name(self.voice, tiers.MISMATCH_TIER)
        flagged = (s for t in grid.tiers if t.name.strip() == name for s in t.segments)
        self._misfits = [segment for segment in flagged if segment.label.strip()]
        self._others = [
            (name, speech, [segment.end for segment in speech])
            for name, speech in _other_speakers(grid, tier).items()
        ]

    def facts(self, index: int) -> dict[str, str]:
        """Empty where the labels do not tell."""
        phone, word = self.phones[index], self._word(index)
        position = {"_B": "initial", "_S": "initial", "_I": "medial", "_E": "final"}.get(
            phone.label.removeprefix(without_position(phone.label)), ""
        )
        if word and word.label.strip():
            is_first, is_last = (self._word(index + step) != word for step in (-1, 1))
            is_first |= self._manner(index - 1) is Manner.SILENCE and self._is_whole
            position = "initial" if is_first else "final" if is_last else "medial"
        return {
            "word": word.label.strip() if word else "",
            "left": self.phones[index - 1].label if index else "",
            "right": self.phones[index + 1].label if index + 1 < len(self.phones) else "",
            "position": position,
            "stress": self._stress(index),
        }

    def setting(self, index: int) -> Setting:
        phone, before, after = self.phones[index], self._manner(index - 1), self._manner(index + 1)
        others = tuple(
            replace(segment, label=name)
            for name, speech, ends in self._others
            for segment in speech[bisect.bisect(ends, phone.start - 0.2) :][:20]
            if segment.start < phone.end + 0.2
        )
        setting = Setting(
            self.voice,
            self._manner(index) in (Manner.STOP, Manner.AFFRICATE),
            is_mistranscribed=any(
                s.start < phone.end and phone.start < s.end for s in self._misfits
            ),
            other_speech=others,
        )
        if not self._is_whole or not setting.is_plosive:
            return setting
        is_long = index == 0 or self.phones[index - 1].duration >= REAL_PAUSE
        following = self.phones[index + 1] if index + 1 < len(self.phones) else None
        limit = math.inf
        if following and after in _ENDS_VOT:
            limit = min(following.middle, following.start + LOOSENESS)
        gap = index and phone.start - self.phones[index - 1].end > 0.001
        is_adjacent = following and following.start - phone.end < LOOSENESS
        return replace(
            setting,
            shows_closure=not (before is Manner.STOP or (before is Manner.SILENCE and is_long)),
            voicing_limit=limit,
            follows_voice=before in (Manner.VOWEL, Manner.NASAL) and not gap,
            vowel_end=following.end
            if following and is_adjacent and after is Manner.VOWEL
            else None,
        )

    def _manner(self, index: int) -> Manner:
        return self._manners[index] if 0 <= index < len(self.phones) else Manner.UNKNOWN

    def _word(self, index: int) -> Segment | None:
        if not 0 <= index < len(self.phones):
            return None
        middle = self.phones[index].middle
        around = self._words[bisect.bisect(self._word_ends, middle) :][:1]
        return next((word for word in around if word.start <= middle), None)

    def _stress(self, index: int) -> str:
        """Of the vowel that the stop opens into, past any liquid or glide."""
        last = index + 1
        while self._manner(last) is Manner.GLIDE:
            last += 1
        if self._manner(last) is not Manner.VOWEL:
            return ""
        if self._labels.alphabet == "ARPAbet":
            return re.sub(r"\D", "", without_position(self.phones[last].label))
        firsts = [phone.label[:1] for phone in self.phones[index : last + 1]]
        return next(filter(None, map(_STRESS_MARKS.get, firsts)), "0" * self._marks_stress)


def _other_speakers(grid: TextGrid, own: Tier) -> dict[str, list[Segment]]:
    """Their speech, by their phones or else their words."""

    def speech(tier: Tier) -> list[Segment]:
        return [s for s in tier.segments if not is_silence(s.label) or s.label.strip() == "spn"]

    voice, found = tiers.speaker_and_kind(own)[0], dict[str, list[Segment]]()
    for kinds in (tiers.PHONE_TIERS, tiers.WORD_TIERS):
        for tier in grid.tiers if voice else ():
            name, kind = tiers.speaker_and_kind(tier)
            if name not in ("", voice) and kind in kinds:
                found.setdefault(name, speech(tier))
    # Two people's labels of the same speech are not two speakers.
    labels = [segment.label for segment in speech(own)]
    return {name: theirs for name, theirs in found.items() if [s.label for s in theirs] != labels}
