"""The tokens of a CTC model, as toolkits list them, and how they spell words."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError, suggest
from pyvot.core.files import read_text
from pyvot.core.logs import NOTICE
from pyvot.phonetics.pieces import BOUNDARY

log = logging.getLogger(__name__)

BLANKS = ("<blk>", "<blank>", "<ctc_blank>", "<b>", "<pad>", "[pad]", "<s>", "<eps>", "_", "-", "")
DELIMITERS = ("|", " ", "<space>", BOUNDARY)
MOST_SPELLINGS = 4
_SPECIAL = re.compile(r"<.+>|\[.+\]")


@dataclass(frozen=True)
class Tokens:
    symbols: tuple[str, ...]
    """One for each column of the posteriors."""
    blank: int

    @cached_property
    def plain(self) -> dict[int, str]:
        """By column, those that stand for speech."""
        own = ((n, s) for n, s in enumerate(self.symbols) if n != self.blank and s)
        return {n: s for n, s in own if s not in DELIMITERS and not _SPECIAL.fullmatch(s)}

    @cached_property
    def delimiter(self) -> int | None:
        found = (self.symbols.index(s) for s in DELIMITERS if s in self.symbols)
        return next((column for column in found if column != self.blank), None)

    @cached_property
    def pieces(self) -> list[str] | None:
        """Each token in SentencePiece's notation, or None if the tokens do not spell words."""
        plain = self.plain.values()
        respell: Callable[[str], str]
        if any(s.startswith((BOUNDARY, "Ġ")) for s in plain) and len(plain) > 1:
            respell = lambda s: s.replace("Ġ", BOUNDARY)  # noqa: E731
        elif any(s.startswith("##") for s in plain):
            respell = lambda s: s[2:] if s.startswith("##") else BOUNDARY + s  # noqa: E731
        elif any(s.endswith("@@") for s in plain):
            respell = lambda s: s[:-2] if s.endswith("@@") else s + BOUNDARY  # noqa: E731
        elif self.delimiter is not None and sum(len(s) > 1 for s in plain) <= len(plain) / 10:
            respell = str
        else:
            return None
        pieces = [respell(s) if n in self.plain else s for n, s in enumerate(self.symbols)]
        return [BOUNDARY if s in DELIMITERS else s for s in pieces]

    def as_pieces(self, words: Sequence[str]) -> list[str] | None:
        """What each column puts out in spelling such words, if the tokens are letters of theirs."""
        if not self.pieces:
            return None
        change = case_of(words)
        own = [change(s) if n in self.plain else s for n, s in enumerate(self.pieces)]
        known, letters = set("".join(own[n] for n in self.plain)), "".join(words)
        return own if sum(letter in known for letter in letters) >= 0.8 * len(letters) else None

    def as_phones(self, phones: Sequence[str]) -> list[str] | None:
        """Likewise, if the tokens are these phones, but for their case or their stress."""
        known, own = set(phones), [""] * len(self.symbols)
        folded = {phone.lower(): phone for phone in sorted(known)}
        for column, s in enumerate(self.symbols):
            forms = (s.lower(), s.lower().rstrip("012"))
            alike = next((folded[form] for form in forms if form in folded), self.plain.get(column))
            own[column] = "" if column == self.blank else s if s in known else alike or ""
        found = set(own)
        # Letters are also the names of most consonants.
        return own if sum(phone in found for phone in phones) >= 0.8 * max(len(phones), 1) else None

    def spellings(self, word: str) -> list[tuple[int, ...]]:
        """The columns that spell a word in the fewest pieces. A letter model's delimiter is not
        among them."""
        pieces = self._columns_of_pieces
        text = self._marked(self._case(word))
        ways: list[list[tuple[int, ...]]] = [[()]]
        for end in range(1, len(text) + 1):
            ending = ((first, pieces.get(text[first:end])) for first in range(end))
            found = [(*way, n) for first, n in ending if n is not None for way in ways[first]]
            least = min(map(len, found), default=0)
            ways.append([way for way in found if len(way) == least][:MOST_SPELLINGS])
        return ways[-1]

    @cached_property
    def has_letters(self) -> bool:
        """Whether a delimiter alone parts its words."""
        return bool(self.pieces) and not any(self._bounded)

    @cached_property
    def _bounded(self) -> tuple[bool, bool]:
        own = [(self.pieces or self.symbols)[n] for n in self.plain]
        return any(s.startswith(BOUNDARY) for s in own), any(s.endswith(BOUNDARY) for s in own)

    def _marked(self, word: str) -> str:
        before, after = self._bounded
        return BOUNDARY * before + word + BOUNDARY * (after and not before)

    @cached_property
    def _columns_of_pieces(self) -> dict[str, int]:
        return {s: n for n, s in enumerate(self.pieces or ()) if n != self.blank}

    @cached_property
    def _case(self) -> Callable[[str], str]:
        return case_of(self.plain.values())


def case_of(words: Iterable[str]) -> Callable[[str], str]:
    """What puts others in these words' case, if they have only one."""
    text = " ".join(word for word in words if not _SPECIAL.fullmatch(word))
    return str.upper if text.isupper() else str.lower if text.islower() else str


def read_tokens(path: Path) -> list[str]:
    """From `TOKEN ID` lines, a token to a line, or a `vocab.json` with its `added_tokens.json`."""
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith('{"'):
        added = path.with_name("added_tokens.json")
        more = _from_json(added) if added.exists() and path.name == "vocab.json" else []
        return in_order(dict.fromkeys([*_from_json(path), *more]), path)
    lines = [line for line in text.split("\n") if line]
    # A line with only an id is the token of a space.
    found = [re.fullmatch(r"(?:\s*(\S+))?\s+(\d+)\s*", line) for line in lines if line.strip()]
    if all(found):
        return in_order([(match[1] or " ", int(match[2])) for match in found if match], path)
    if odd := [line for line in lines if len(line.split()) > 1]:
        wrong = next((s for s in odd if not s.split()[-1].isdecimal() or s.split()[2:]), odd[0])
        raise PyvotError(f"{path}: has the line '{wrong[:40]}'. Give 'TOKEN ID' on every line.")
    return [line.strip() or " " for line in lines]


def _from_json(path: Path) -> list[tuple[str, int]]:
    try:
        content = json.loads(read_text(path))
    except ValueError as error:
        raise PyvotError(f"{path}: is not whole JSON ({error}). Copy it again.") from None
    if isinstance(content, list) and all(isinstance(token, str) for token in content):
        return [(token, number) for number, token in enumerate(content)]
    if not (isinstance(content, Mapping) and all(type(n) is int for n in content.values())):
        raise PyvotError(f"{path}: must map each token to its id, as a model's vocab.json does.")
    return list(content.items())


def in_order(pairs: Iterable[tuple[str, int]], source: Path) -> list[str]:
    by_id: dict[int, str] = {}
    for token, number in pairs:
        if by_id.setdefault(number, token) != token:
            raise PyvotError(
                f"{source}: '{by_id[number]}' and '{token}' both have the id {number}. Keep one."
            )
    if not by_id:
        raise PyvotError(f"{source}: is empty. Give a line 'TOKEN ID' for each token.")
    first = min(min(by_id), 1)
    if (gap := next((n for n in range(first, first + len(by_id)) if n not in by_id), None)) is None:
        return [by_id[number] for number in sorted(by_id)]
    raise PyvotError(f"{source}: has no token with the id {gap}. List every one of the model's.")


def fitted(
    symbols: Sequence[str], blank: str | int | None, wins: Sequence[int], source: Path
) -> Tokens:
    """Those of a list that are the matrices' columns. `wins` counts each column's best frames."""
    columns, listed, likeliest = (
        len(wins),
        len(symbols),
        max(range(len(wins)), key=wins.__getitem__),
    )
    own = [s for s in symbols if not re.fullmatch(r"#\d+", s)] if listed > columns else [*symbols]
    if len(own) == columns + 1 and own[0] == "<eps>":
        del own[0]
    has_blank = (
        blank in own if isinstance(blank, str) else any(s.lower() in BLANKS[:6] for s in own)
    )
    if len(own) == columns - 1 and not has_blank and likeliest in (0, len(own)):
        own.insert(likeliest, blank if isinstance(blank, str) else BLANKS[0])
    if len(own) != columns:
        raise PyvotError(
            f"{source}: lists {listed} tokens, but the matrices have {columns} columns. Give the "
            "tokens of the model that made them, with its blank and any that were added."
        )
    if listed != columns:
        change = "A blank is added" if listed < columns else "Those of a graph are left out"
        log.log(NOTICE, "%s: lists %d tokens for %d columns. %s.", source, listed, columns, change)
    column = _blank_column(own, blank, wins, source)
    if wins[column] < 0.01 * sum(wins) and wins[likeliest] > 0.3 * sum(wins):
        raise PyvotError(
            f"{source}: '{own[column]}' is almost never the best token, so it is not the blank. "
            f"Column {likeliest}, '{own[likeliest]}', is the best in "
            f"{wins[likeliest] / sum(wins):.0%} of the frames. Check blank= and the tokens' order."
        )
    return Tokens(tuple(own), column)


def _blank_column(
    symbols: list[str], blank: str | int | None, wins: Sequence[int], source: Path
) -> int:
    if blank is None:
        if named := [n for n, symbol in enumerate(symbols) if symbol.lower() in BLANKS]:
            return max(named, key=wins.__getitem__)
        raise PyvotError(f"{source}: has no token that looks like a blank. Name it with blank=.")
    if isinstance(blank, str) and blank in symbols:
        return symbols.index(blank)
    if not isinstance(blank, str) and -len(symbols) <= blank < len(symbols):
        return blank % len(symbols)
    hint = suggest(str(blank), [s for s in symbols if s.lower() in BLANKS] or symbols[:10])
    raise PyvotError(f"{source}: has no token '{blank}' to be the blank. {hint}")
