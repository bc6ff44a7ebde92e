"""Scoring with sclite, and significance with sc_stats."""

import itertools
import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import unquote

from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text, write_lines, write_text
from pyvot.evaluation.sctk_install import sctk_command

Transcripts = Mapping[str, Sequence[str]]
Pair = tuple[str, str]
"""A reference symbol and the one recognised. An insertion or deletion has one of them empty."""

TESTS = {"MP": "mapsswe", "WI": "wilcoxon", "SI": "sign", "MN": "mcnemar"}
SMALLEST_P = 0.001
"""sc_stats prints smaller values as `<0.001`. They are given as this upper bound."""

_UTTERANCE = re.compile(r'<SPEAKER id="(.*?)">|<PATH [^\n]*\n(.*?)</PATH>', re.DOTALL)


@dataclass(frozen=True)
class Score:
    sgml: str
    """sclite's alignment of every utterance."""

    @classmethod
    def pooled(cls, scores: Sequence["Score"]) -> "Score":
        """The scores of different speakers, as one."""
        bodies = (s.sgml[s.sgml.index("<SPEAKER") : s.sgml.rindex("</SYSTEM>")] for s in scores)
        order = itertools.count()
        joined = re.sub(r'sequence="\d+"', lambda _: f'sequence="{next(order)}"', "".join(bodies))
        return cls(scores[0].sgml.partition("<SPEAKER")[0] + joined + "</SYSTEM>\n")

    @cached_property
    def pairs_by_speaker(self) -> dict[str, list[Pair]]:
        pairs: dict[str, list[Pair]] = {}
        for match in _UTTERANCE.finditer(self.sgml):
            if match[1] is not None:
                current = pairs.setdefault(match[1], [])
                continue
            for item in filter(None, "".join(match[2].split()).split(":")):
                _, reference, hypothesis = item.replace('"', "").split(",")
                current.append((unquote(reference), unquote(hypothesis)))
        return pairs

    @property
    def pairs(self) -> list[Pair]:
        return [pair for pairs in self.pairs_by_speaker.values() for pair in pairs]

    @cached_property
    def confusions(self) -> Counter[Pair]:
        return Counter(self.pairs)

    @property
    def speakers(self) -> list[str]:
        """In the order of `by_speaker`."""
        return [unquote(speaker) for speaker in sorted(self.pairs_by_speaker)]

    @property
    def by_speaker(self) -> list[tuple[int, int]]:
        """Errors and reference symbols."""
        return [
            (sum(ref != hyp for ref, hyp in pairs), sum(bool(ref) for ref, _ in pairs))
            for _, pairs in sorted(self.pairs_by_speaker.items())
        ]

    @property
    def errors(self) -> int:
        return sum(n for (ref, hyp), n in self.confusions.items() if ref != hyp)

    @property
    def insertions(self) -> int:
        return sum(n for (ref, _), n in self.confusions.items() if not ref)

    @property
    def deletions(self) -> int:
        return sum(n for (_, hyp), n in self.confusions.items() if not hyp)

    @property
    def substitutions(self) -> int:
        return self.errors - self.insertions - self.deletions

    @property
    def reference_length(self) -> int:
        return self.confusions.total() - self.insertions

    @property
    def error_rate(self) -> float:
        return self.errors / max(self.reference_length, 1)


def _escaped(text: str, special: str = r"[^A-Za-z0-9_.-]|-$|^-") -> str:
    """sclite gives meaning to braces, brackets, `@`, `;;` and hyphens at a word's edge."""
    return re.sub(special, lambda m: "".join(f"%{byte:02X}" for byte in m[0].encode()), text)


def _trn_id(utterance: str, speaker: str) -> str:
    """sclite's speaker is the id up to its first hyphen, or else its first underscore."""
    name, prefix = _escaped(utterance), _escaped(speaker, r"[^A-Za-z0-9]")
    return (
        name if name.split("-" if "-" in name else "_")[0] == prefix != name else f"{prefix}-{name}"
    )


def sclite(
    references: Transcripts,
    hypotheses: Transcripts,
    speakers: Mapping[str, str],
    folder: Path | None = None,
) -> Score:
    """Score every reference; one without a hypothesis is all deletions.

    Given a folder, `ref.trn`, `hyp.trn` and sclite's `hyp.trn.sgml` and `hyp.trn.sys` stay there.
    """
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for file, transcripts in (("ref.trn", references), ("hyp.trn", hypotheses)):
            lines = (
                " ".join(
                    [*map(_escaped, transcripts.get(key, ())), f"({_trn_id(key, speakers[key])})"]
                )
                for key in sorted(references)
            )
            write_lines(scratch / file, lines)
        arguments = "-r ref.trn trn -h hyp.trn trn system -i spu_id -s -o sgml sum -f 0"
        _run("sclite", arguments, scratch)
        for path in scratch.iterdir() if folder else ():
            write_text(Path(folder or "", path.name), _undated(read_text(path)))
        score = Score(_undated(read_text(scratch / "hyp.trn.sgml")))
    if score.reference_length != sum(map(len, references.values())):
        raise PyvotError("sclite did not score every reference symbol. Is the disk full?")
    return score


def _undated(text: str) -> str:
    return re.sub(r'creation_date=".*?"', 'creation_date=""', text, count=1)


def significance(baseline: Score, other: Score) -> dict[str, float | None]:
    """Two-tailed p-values by test name, or None where sc_stats can give none."""
    if baseline.pairs_by_speaker == other.pairs_by_speaker:
        return dict.fromkeys(TESTS.values(), 1.0)
    titled = [
        re.sub(r'title=".*?"', f'title="{title}"', score.sgml, count=1)
        for title, score in (("baseline", baseline), ("other", other))
    ]
    with tempfile.TemporaryDirectory() as scratch:
        # Debian's build aborts if -v is added to -u.
        report = _run(
            "sc_stats", "-p -t mapsswe wilc sign mcn -u -n -", Path(scratch), "".join(titled)
        )
    p_values: dict[str, float | None] = dict.fromkeys(TESTS.values())
    for test, value in re.findall(r"^\|\s+(\w\w)\s+\|\|.*?(\d\.\d{3})", report, re.M):
        p_values[TESTS[test]] = min(max(float(value), SMALLEST_P), 1.0)
    if p_values["mapsswe"] == 1 and baseline.errors != other.errors:
        p_values["mapsswe"] = None  # Every segment differs alike, and sc_stats divides by zero.
    return p_values


def _run(program: str, arguments: str, folder: Path, given: str = "") -> str:
    command = [*sctk_command(program), *arguments.split()]
    result = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    if result.returncode:
        raise PyvotError(f"{program} failed: {(result.stderr or result.stdout).strip()[-500:]}")
    return result.stdout
