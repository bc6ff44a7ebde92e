"""A Kaldi lang dir: phones, words, topology and the lexicon as a transducer."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines, read_text, require_file, write_lines
from pyvot.io.kaldi.dict_dir import Dictionary, Lexicon
from pyvot.io.kaldi.fst import Fst, write_fst
from pyvot.io.kaldi.tables import ids_of, read_symbols, write_symbols
from pyvot.phonetics.alphabets import Alphabet
from pyvot.phonetics.phones import BROAD_CLASSES, Manner, broad_class_of, manner_of
from pyvot.search.formats.transitions import read_topology, write_topology
from pyvot.search.topology import Topology, three_state_topology


class LangDir:
    def __init__(self, path: Path):
        self.path = path
        self.phones = read_symbols(require_file(path / "phones.txt", f"Is {path} a lang dir?"))
        self.words = read_symbols(path / "words.txt")

    @cached_property
    def topology(self) -> Topology:
        return read_topology(self.path / "topo")

    def phone_list(self, name: str) -> list[int]:
        return [phone for line in self._numbers(f"{name}.int") for phone in line]

    @cached_property
    def optional_silence(self) -> list[int]:
        return self.phone_list("optional_silence")

    @property
    def files(self) -> list[Path]:
        """All that training and alignment read."""
        names = ("phones.txt", "words.txt", "topo", "L.fst", "phones/extra_questions.int")
        shares = any(len(phones) > 1 for phones in self.phone_sets)
        return [self.path / name for name in (*names, *["phones/sets.int"] * shares)]

    @cached_property
    def phone_sets(self) -> list[list[int]]:
        """The phones of a set share their pdfs, until a tree tells them apart."""
        given = self._numbers("sets.int") if (self.path / "phones/sets.int").exists() else []
        listed = {phone for phones in given for phone in phones}
        return sorted([*given, *([p] for p in self.topology.phones if p not in listed)])

    @property
    def unsplit(self) -> list[int]:
        """The phones whose roots are marked `not-split`."""
        path = self.path / "phones/roots.int"
        roots = (line.split() for _, line in (numbered_lines(path) if path.exists() else ()))
        return [int(phone) for root in roots if "not-split" in root for phone in root[2:]]

    @cached_property
    def first_pronunciation(self) -> dict[int, list[int]]:
        lines = self._numbers("align_lexicon.int")
        return {line[0]: line[2:] for line in reversed(lines)}

    @property
    def phone_classes(self) -> list[frozenset[int]]:
        return [frozenset(line) for line in self._numbers("extra_questions.int")]

    def word_ids(self, words: Sequence[str], source: Path) -> list[int]:
        """Words outside the vocabulary become the lang dir's OOV word, as in Kaldi."""
        if all(word in self._word_ids for word in words):
            return [self._word_ids[word] for word in words]
        oov = read_text(self.path / "oov.txt").strip() if (self.path / "oov.txt").exists() else ""
        if oov not in self._word_ids:
            unknown = next(word for word in words if word not in self._word_ids)
            raise PyvotError(f"{source}: '{unknown}' is not in {self.path / 'words.txt'}. Add it.")
        return [self._word_ids.get(word, self._word_ids[oov]) for word in words]

    @cached_property
    def _word_ids(self) -> dict[str, int]:
        return ids_of(self.words)

    def _numbers(self, name: str) -> list[list[int]]:
        path = self.path / "phones" / name
        try:
            return [[int(field) for field in line.split()] for _, line in numbered_lines(path)]
        except ValueError:
            raise PyvotError(
                f"{path}: must hold only numbers. Prepare the lang dir again."
            ) from None


def write_lang_dir(path: Path, dictionary: Dictionary, silence_probability: float) -> list[Path]:
    """What Kaldi's `prepare_lang.sh` makes, with position-independent phones."""
    pause, sets = dictionary.optional_silence, [*dictionary.silence_sets, *dictionary.speech_sets]
    silences, speech = (
        [p for own in kind for p in own]
        for kind in (dictionary.silence_sets, dictionary.speech_sets)
    )
    lexicon: Lexicon = {pause: {(pause,): 1.0}, **dictionary.lexicon}
    entries = [(word, phones) for word in sorted(lexicon) for phones in lexicon[word]]
    costs = [abs(math.log(lexicon[word][phones])) for word, phones in entries]
    marked, markers = _with_disambiguation(entries)
    disambiguation = [f"#{number}" for number in range(markers + 2)]
    phones = ["<eps>", *silences, *speech, *disambiguation]
    words = ["<eps>", *sorted(lexicon), "#0", "<s>", "</s>"]
    phone_id, word_id = ids_of(dict(enumerate(phones))), ids_of(dict(enumerate(words)))
    write_symbols(path / "phones.txt", phones)
    write_symbols(path / "words.txt", words)
    unknown = dictionary.unknown_word or pause
    write_lines(path / "oov.txt", [unknown])
    write_lines(path / "oov.int", [str(word_id[unknown])])
    speech_ids, silence_ids = ([phone_id[phone] for phone in own] for own in (speech, silences))
    write_topology(path / "topo", three_state_topology(speech_ids, silence_ids))
    given = (costs, phone_id, word_id, phone_id[pause], silence_probability)
    write_fst(path / "L.fst", _lexicon_fst(entries, *given, None))
    write_fst(path / "L_disambig.fst", _lexicon_fst(marked, *given, phones[-1]))

    def write_pair(name: str, lines: Sequence[Sequence[str]], word_fields: int = 0) -> None:
        def numbered(line: Sequence[str]) -> str:
            fields = [word_id[word] for word in line[:word_fields]]
            return " ".join(map(str, fields + [phone_id[phone] for phone in line[word_fields:]]))

        write_lines(path / "phones" / f"{name}.txt", map(" ".join, lines))
        write_lines(path / "phones" / f"{name}.int", map(numbered, lines))

    lists = {"nonsilence": speech, "disambig": disambiguation, "optional_silence": [pause]}
    lists |= {"silence": silences, "context_indep": silences}
    for name, members in lists.items():
        write_pair(name, [[phone] for phone in members])
        write_lines(path / "phones" / f"{name}.csl", [":".join(str(phone_id[p]) for p in members)])
    write_pair("sets", sets)
    questions = (
        [p for p in line if p in phone_id] for line in dictionary.lists.get("extra_questions", ())
    )
    write_pair(
        "extra_questions", [*filter(None, (*_phonetic_classes(silences, speech), *questions))]
    )
    aligned = [("<eps>", (pause,)), *entries]
    write_pair(
        "align_lexicon", [[word, word, *pronunciation] for word, pronunciation in aligned], 2
    )
    write_lines(path / "phones/roots.txt", (f"shared split {' '.join(own)}" for own in sets))
    numbered = (" ".join(str(phone_id[phone]) for phone in own) for own in sets)
    write_lines(path / "phones/roots.int", (f"shared split {own}" for own in numbered))
    write_lines(path / "phones/wdisambig.txt", ["#0"])
    write_lines(path / "phones/wdisambig_phones.int", [str(phone_id["#0"])])
    write_lines(path / "phones/wdisambig_words.int", [str(word_id["#0"])])
    names = ("phones.txt", "words.txt", "oov.txt", "oov.int", "topo", "L.fst", "L_disambig.fst")
    return [*(path / name for name in names), *sorted((path / "phones").glob("[!.]*"))]


def _phonetic_classes(silences: list[str], speech: list[str]) -> list[list[str]]:
    alphabet = Alphabet(speech)
    like = dict.fromkeys(silences, "sil") | {phone: alphabet.arpabet(phone) for phone in speech}
    classes = [[p for p in like if manner_of(like[p]) is manner] for manner in Manner]
    classes += [[p for p in like if broad_class_of(like[p]) == name] for name in BROAD_CLASSES]
    return [silences, speech, *classes]


Entries = Sequence[tuple[str, tuple[str, ...]]]


def _with_disambiguation(entries: Entries) -> tuple[Entries, int]:
    """Mark homophones and prefixes with #1, #2 and so on, so that the lexicon determinises."""
    counts = Counter(phones for _, phones in entries)
    prefixes = {phones[:length] for phones in counts for length in range(1, len(phones))}
    used: Counter[tuple[str, ...]] = Counter()
    marked = []
    for word, phones in entries:
        if counts[phones] > 1 or phones in prefixes:
            used[phones] += 1
            phones = (*phones, f"#{used[phones]}")
        marked.append((word, phones))
    return marked, max(used.values(), default=0)


def _lexicon_fst(
    entries: Entries,
    costs: Sequence[float],
    phone_id: Mapping[str, int],
    word_id: Mapping[str, int],
    silence: int,
    silence_probability: float,
    silence_marker: str | None,
) -> Fst:
    """A loop over words, each followed by an optional silence."""
    arcs: list[tuple[int, int, int, int, float]] = []
    loop, exits, num_states = 0, [(0, 0.0)], 1
    if silence_probability:
        loop, pause, num_states = 1, 2, 4 if silence_marker else 3
        exits = [(loop, -math.log1p(-silence_probability)), (pause, -math.log(silence_probability))]
        arcs += [(0, target, 0, 0, cost) for target, cost in exits]
        arcs.append((pause, 3 if silence_marker else loop, silence, 0, 0.0))
        if silence_marker:
            arcs.append((3, loop, phone_id[silence_marker], 0, 0.0))
    if silence_marker:
        arcs.append((loop, loop, phone_id["#0"], word_id["#0"], 0.0))
    for (word, phones), own_cost in zip(entries, costs, strict=True):
        state, output = loop, word_id[word]
        for phone in phones[:-1]:
            arcs.append((state, num_states, phone_id[phone], output, own_cost))
            state, output, own_cost, num_states = num_states, 0, 0.0, num_states + 1
        arcs += [
            (state, target, phone_id[phones[-1]], output, own_cost + cost) for target, cost in exits
        ]
    return Fst.from_arcs(sorted(arcs, key=lambda arc: arc[3]), {loop: 0.0})
