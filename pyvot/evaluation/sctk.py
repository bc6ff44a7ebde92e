"""Scoring with sclite, and significance with sc_stats. Without them, there are still the counts."""

import hashlib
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
from pyvot.evaluation.edit_distance import align
from pyvot.evaluation.long_transcripts import in_pieces
from pyvot.evaluation.sctk_install import has_sctk, sctk_command

Transcripts = Mapping[str, Sequence[str]]
Pair = tuple[str, str]
"""A reference symbol and the one recognised. An insertion or deletion has one of them empty."""

TESTS = {"MP": "mapsswe", "WI": "wilcoxon", "SI": "sign", "MN": "mcnemar"}
SMALLEST_P = 0.001
"""sc_stats prints smaller values as `<0.001`. They are given as this upper bound."""

_UTTERANCE = re.compile(r'<SPEAKER id="(.*?)">|<PATH [^\n]*\n(.*?)</PATH>', re.DOTALL)
_LONGEST_NAME = 150
"""Of a symbol, speaker or utterance. Far longer ones overflow SCTK's buffers."""
_LONG_NAME = re.compile(rf"[\w.%-]{{{_LONGEST_NAME + 1},}}")
_ALIAS = re.compile(r"%%[0-9a-f]{32}")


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
                current.append((_unescaped(reference), _unescaped(hypothesis)))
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
        return [_unescaped(speaker) for speaker in sorted(self.pairs_by_speaker)]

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

    def coded(match: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="surrogatepass"))

    return re.sub(special, coded, text)


def _unescaped(text: str) -> str:
    return unquote(text, errors="surrogatepass")


def _alias(name: str) -> str:
    return "%%" + hashlib.sha256(name.encode()).hexdigest()[:32]


def _speaker_in(name: str) -> str:
    """sclite's speaker is the id up to its first hyphen, or else its first underscore."""
    return name.split("-" if "-" in name else "_")[0]


class _Names:
    """What sclite is given for each symbol and utterance."""

    def __init__(self) -> None:
        self._long: dict[str, str] = {}
        self._taken: set[str] = set()

    def symbol(self, text: str) -> str:
        return self._short(_escaped(text))

    def utterance(self, utterance: str, speaker: str) -> str:
        name, prefix = self.symbol(utterance), self._short(_escaped(speaker, r"[^A-Za-z0-9]"))
        if not _speaker_in(name) == prefix != name:
            name = f"{prefix}-{name}"
        while name in self._taken:
            name += "%2B"
        self._taken.add(name)
        return name

    def restored(self, sgml: str) -> str:
        return _ALIAS.sub(lambda match: self._long[match[0]], sgml)

    def _short(self, name: str) -> str:
        if len(name) <= _LONGEST_NAME:
            return name
        self._long[alias := _alias(name)] = name
        return alias


def sclite(
    references: Transcripts,
    hypotheses: Transcripts,
    speakers: Mapping[str, str],
    folder: Path | None = None,
) -> Score:
    """Score every reference; one without a hypothesis is all deletions.

    Given a folder, `ref.trn`, `hyp.trn` and sclite's `hyp.trn.sgml` and `hyp.trn.sys` stay there.
    A reference of thousands of symbols is scored in pieces, each of which counts as a sentence.
    Where SCTK is missing and no folder is given, pyvot makes the same alignments itself.
    """
    if not references:
        raise PyvotError("There is nothing to score: the reference has no utterances.")
    names, length = _Names(), 0
    sentences: dict[str, list[list[str]]] = {}
    for key in sorted(references):
        whole = [list(filter(None, side.get(key, ()))) for side in (references, hypotheses)]
        length += len(whole[0])
        for number, pair in enumerate(in_pieces(*whole)):
            name = names.utterance(f"{key}.{number + 1}" if number else key, speakers[key])
            sentences[name] = [[*map(names.symbol, symbols)] for symbols in pair]
    if not (folder or has_sctk("sclite")):
        return Score(names.restored(_sgml_of(sentences)))
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        for side, file in enumerate(("ref.trn", "hyp.trn")):
            lines = (" ".join([*pair[side], f"({name})"]) for name, pair in sentences.items())
            write_lines(scratch / file, lines)
        arguments = "-r ref.trn trn -h hyp.trn trn system -i spu_id -s -o sgml sum -f 0"
        _run("sclite", arguments, scratch)
        made = {path.name: _undated(read_text(path)) for path in scratch.iterdir()}
    score = Score(sgml := names.restored(made["hyp.trn.sgml"]))
    if score.reference_length != length:
        raise PyvotError("sclite did not score every reference symbol. Is the disk full?")
    for file, text in (made | {"hyp.trn.sgml": sgml}).items() if folder else ():
        write_text(Path(folder or "", file), text)
    return score


def _sgml_of(sentences: Mapping[str, Sequence[Sequence[str]]]) -> str:
    """What sclite would write for these references and hypotheses, less its heading's details."""

    def item(said: str, heard: str) -> str:
        kind = "I" if not said else "D" if not heard else "C" if said == heard else "S"
        return ",".join([kind, *(symbol and f'"{symbol}"' for symbol in (said, heard))])

    paths: dict[str, list[str]] = {}
    for number, (name, pair) in enumerate(sentences.items()):
        items = list(itertools.starmap(item, align(*pair)))
        paths.setdefault(_speaker_in(name), []).append(
            f'<PATH id="({name})" word_cnt="{len(items)}" sequence="{number}" case_sense="1">\n'
            f"{':'.join(items)}\n</PATH>\n"
        )
    speakers = (f'<SPEAKER id="{name}">\n{"".join(own)}</SPEAKER>\n' for name, own in paths.items())
    return f'<SYSTEM title="system">\n{"".join(speakers)}</SYSTEM>\n'


def _undated(text: str) -> str:
    return re.sub(r'creation_date=".*?"', 'creation_date=""', text, count=1)


def significance(baseline: Score, other: Score) -> dict[str, float | None]:
    """Two-tailed p-values by test name, or None where sc_stats can give none or is missing."""
    if not has_sctk("sc_stats"):
        return dict.fromkeys(TESTS.values())
    if baseline.pairs_by_speaker == other.pairs_by_speaker:
        return dict.fromkeys(TESTS.values(), 1.0)
    titled = [
        re.sub(r'title=".*?"', f'title="{title}"', score.sgml, count=1)
        for title, score in (("baseline", baseline), ("other", other))
    ]
    given = _LONG_NAME.sub(lambda match: _alias(match[0]), "".join(titled))
    p_values: dict[str, float | None] = dict.fromkeys(TESTS.values())
    with tempfile.TemporaryDirectory() as scratch:
        # Debian's build aborts if -v is added to -u.
        report = _run("sc_stats", "-p -t mapsswe wilc sign mcn -u -n -", Path(scratch), given)
    for test, value in re.findall(r"^\|\s+(\w\w)\s+\|\|.*?(\d\.\d{3})", report, re.M):
        p_values[TESTS[test]] = min(max(float(value), SMALLEST_P), 1.0)
    if p_values["mapsswe"] == 1 and baseline.errors != other.errors:
        p_values["mapsswe"] = None  # Every segment differs alike, and sc_stats divides by zero.
    return p_values


def _run(program: str, arguments: str, folder: Path, given: str = "") -> str:
    command = [*sctk_command(program), *arguments.split()]
    result = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    if result.returncode:
        said = (result.stderr or result.stdout).strip()[-500:]
        raise PyvotError(f"SCTK's {program} failed, and said: {said}")
    return result.stdout
