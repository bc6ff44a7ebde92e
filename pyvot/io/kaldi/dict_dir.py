"""A Kaldi dict dir: a lexicon, and what its phones are."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines, require_file, write_lines

SILENCE = "sil"
LEXICONS = ("lexiconp.txt", "lexicon.txt", "lexiconp_silprob.txt")
"""As in Kaldi, the first that is there is used."""
UNKNOWN_WORDS = ("<UNK>", "<unk>", "<SPOKEN_NOISE>")
_LISTS = ("silence_phones", "optional_silence", "nonsilence_phones", "extra_questions")
_DECIMAL = re.compile(r"(\d*\.|\d+,)\d+(e[-+]?\d+)?|\d(\.\d*)?e-\d+", re.IGNORECASE)
_MOST_NUMBERS = 4
"""The Montreal aligner's: the pronunciation's probability, and three for the silence around it."""
_RAREST = 0.01
"""What a probability that was rounded to 0 is taken to be."""

Pronunciation = tuple[str, ...]
Lexicon = dict[str, dict[Pronunciation, float]]
"""Each word's pronunciations, with their probabilities."""


@dataclass(frozen=True)
class Dictionary:
    lexicon: Lexicon
    lists: dict[str, list[list[str]]] = field(default_factory=dict)
    """The lines of those of Kaldi's phone lists that were given."""

    @property
    def optional_silence(self) -> str:
        lines = self.lists.get("optional_silence") or self.lists.get("silence_phones")
        return lines[0][0] if lines else SILENCE

    @property
    def silence_sets(self) -> list[list[str]]:
        """The phones of a set share their models."""
        given = self.lists.get("silence_phones", [])
        is_listed = any(self.optional_silence in phones for phones in given)
        return given if is_listed else [[self.optional_silence], *given]

    @property
    def speech_sets(self) -> list[list[str]]:
        given = self.lists.get("nonsilence_phones", [])
        listed = {phone for phones in (*given, *self.silence_sets) for phone in phones}
        return [*given, *([phone] for phone in sorted(self.phones - listed))]

    @property
    def phones(self) -> set[str]:
        return {phone for forms in self.lexicon.values() for form in forms for phone in form}

    @property
    def unknown_word(self) -> str | None:
        """The word that stands for those it lacks."""
        return next((word for word in UNKNOWN_WORDS if word in self.lexicon), None)

    @property
    def marks_pauses(self) -> bool:
        """Whether its words are its phones, the pause among them."""
        is_of_phones = all([*forms] == [(word,)] for word, forms in self.lexicon.items())
        return is_of_phones and self.optional_silence in self.lexicon

    def likeliest(self, words: Iterable[str]) -> Iterator[str]:
        """The phones of each word's first pronunciation."""
        for word in words:
            yield from next(iter(self.lexicon.get(word) or self.lexicon[self.unknown_word or word]))

    def renamed(self, name_of: Callable[[str], str]) -> "Dictionary":
        lexicon: Lexicon = {}
        for word, forms in self.lexicon.items():
            for phones, probability in forms.items():
                own, new = lexicon.setdefault(word, {}), tuple(map(name_of, phones))
                own[new] = max(own.get(new, 0), probability)
        lists = {}
        for name, lines in self.lists.items():
            unique = dict.fromkeys(tuple(dict.fromkeys(map(name_of, line))) for line in lines)
            lists[name] = [list(line) for line in unique]
        return Dictionary(lexicon, lists)


def lexicon_in(folder: Path) -> Path | None:
    return next((folder / name for name in LEXICONS if (folder / name).exists()), None)


def dictionary_files(folder: Path) -> list[Path]:
    lexicon = lexicon_in(folder) or require_file(folder / "lexicon.txt", "Give a dict dir.")
    return [lexicon, *_lists_beside(lexicon).values()]


def _lists_beside(lexicon: Path) -> dict[str, Path]:
    return {name: path for name in _LISTS if (path := lexicon.with_name(f"{name}.txt")).exists()}


def read_dictionary(path: Path) -> Dictionary:
    """A lexicon in Kaldi's, CMUdict's or the Montreal aligner's form, with the lists beside it."""
    lexicon: Lexicon = {}
    for word, phones, probability in _entries(path):
        lexicon.setdefault(word, {}).setdefault(phones, probability)
    if not lexicon:
        raise PyvotError(f"{path}: is empty. It needs lines of 'word phone phone ...'.")
    lists = {
        n: [line.split() for _, line in numbered_lines(p)] for n, p in _lists_beside(path).items()
    }
    found = Dictionary(lexicon, {name: lines for name, lines in lists.items() if lines})
    listed = [phone for own in (*found.silence_sets, *found.speech_sets) for phone in own]
    if twice := sorted({phone for phone in listed if listed.count(phone) > 1}):
        raise PyvotError(
            f"{path.parent}: {twice[0]} is listed twice in silence_phones.txt, "
            "optional_silence.txt and nonsilence_phones.txt. Keep it in one place."
        )
    return found


def _entries(path: Path) -> Iterator[tuple[str, Pronunciation, float]]:
    lines = [
        (number, re.split(r"\s#\s", _unquoted(line))[0].split())
        for number, line in numbered_lines(path)
        if not line.startswith((";;;", "# "))
    ]
    columns = max(_number_columns([f[1:-1] for _, f in lines]), path.name.startswith("lexiconp"))
    for number, (word, *fields) in lines:
        count = _leading_numbers(fields[:-1], columns) if columns else 0
        phones = fields[count:]
        if not phones or _DECIMAL.fullmatch(phones[0]):
            raise PyvotError(f"{path}:{number}: '{word}' has no phones. Add them or remove it.")
        if columns and (stray := next(filter(_DECIMAL.fullmatch, phones), None)):
            raise PyvotError(
                f"{path}:{number}: has the number {stray} among the phones of '{word}'. A line "
                "needs one word without spaces, then any numbers, then the phones."
            )
        probability = float(fields[0].replace(",", ".")) if count else 1.0
        if probability > 1:
            raise PyvotError(
                f"{path}:{number}: {probability:g} is not a probability. Give one up to 1."
            )
        yield re.sub(r"(?<=.)\(\d+\)$", "", word), tuple(phones), probability or _RAREST


def _unquoted(line: str) -> str:
    """R saves the word and the phones in quotation marks."""
    if not re.fullmatch(r'".+"\t(.*\t)?".+"', line):
        return line
    return "\t".join(
        re.sub(r'^"(.*)"$', r"\1", cell).replace('""', '"') for cell in line.split("\t")
    )


def _number_columns(rows: Sequence[list[str]]) -> int:
    """How many numbers may follow a word. A bare 1 is a vowel in SAMPA, so all lines decide."""
    runs = [list(takewhile(_is_plain_number, row)) for row in rows]
    on_every_line = min(map(len, runs)) if len(rows) > 1 else 0
    certain = (
        place
        for run in runs
        for place, text in enumerate(run, 1)
        if text != "1" or place == _MOST_NUMBERS
    )
    return max(on_every_line, max(certain, default=0))


def _is_plain_number(text: str) -> bool:
    return text == "1" or bool(_DECIMAL.fullmatch(text))


def _leading_numbers(fields: list[str], columns: int) -> int:
    """A spreadsheet also saves 0.0 as 0 and 2.0 as 2, which count where all four numbers stand."""
    four = fields[:_MOST_NUMBERS]
    if columns > 1 and sum(f.isdecimal() or _is_plain_number(f) for f in four) == _MOST_NUMBERS:
        return _MOST_NUMBERS
    return len(list(takewhile(_is_plain_number, fields[:columns])))


def write_lexicon(path: Path, lexicon: Lexicon, with_probabilities: bool = False) -> None:
    entries = ((w, form, p) for w in sorted(lexicon) for form, p in lexicon[w].items())
    fields = ((w, *[f"{p:.7f}"] * with_probabilities, *form) for w, form, p in entries)
    write_lines(path, map(" ".join, fields))


def write_dictionary(dictionary: Dictionary, path_of: Callable[[str], Path]) -> None:
    write_lexicon(path_of("lexicon.txt"), lexicon := dictionary.lexicon)
    if any(p != 1 for forms in lexicon.values() for p in forms.values()):
        write_lexicon(path_of("lexiconp.txt"), lexicon, with_probabilities=True)
    for name, lines in dictionary.lists.items():
        write_lines(path_of(f"{name}.txt"), map(" ".join, lines))
