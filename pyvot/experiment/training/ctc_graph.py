"""A CTC model's graphs: of its tokens alone, or with a lexicon and a language model."""

import logging
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pyvot.core.errors import PyvotError
from pyvot.core.files import numbered_lines, write_lines
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.lang import write_grammar
from pyvot.experiment.step import Step
from pyvot.io.kaldi.arpa import Arpa
from pyvot.io.kaldi.dict_dir import Dictionary, Lexicon, read_dictionary
from pyvot.io.kaldi.fst import read_fst, write_fst
from pyvot.io.kaldi.tables import ids_of, write_symbols
from pyvot.models.ctc.graphs import token_graph, word_graph
from pyvot.models.ctc.pretrained import PretrainedCtc
from pyvot.models.ctc.tokens import Tokens, case_of
from pyvot.phonetics.pieces import BOUNDARY
from pyvot.search.formats.lang_dir import LangDir, write_lang_dir

log = logging.getLogger(__name__)

DELIMITER_CHANCE, PAUSE_CHANCE = 0.99, 0.5
"""After a word. The delimiter is not certain, since some models put none after the last."""
PAUSES = ("sil", "sp", "<sil>", "h#")


def symbols_in(data: DataDir, name: str) -> list[str]:
    lines = data.token_table(name).values() if data.files(name) else ()
    return [symbol for line in lines for symbol in line]


def phone_outputs(tokens: Tokens, data: DataDir) -> list[str] | None:
    """The symbol that each column puts out, if the tokens are the phones of the references."""
    name = "phone_text" if data.files("phone_text") else "text"
    return tokens.as_phones(symbols_in(data, name))


def piece_outputs(tokens: Tokens, data: DataDir, source: object) -> list[str]:
    if not (pieces := tokens.as_pieces(symbols_in(data, "text"))):
        some = " ".join(list(tokens.plain.values())[:6])
        raise PyvotError(
            f"{source}: its tokens, such as {some}, do not spell the words of "
            f"{data.path / 'text'}. If they are phones, give a language model and a lexicon, or "
            "references in phone_text."
        )
    return [*pieces, BOUNDARY]


def write_token_graph(
    output: Callable[[str], Path], tokens: Tokens, outputs: Sequence[str]
) -> None:
    """For greedy decoding. Any `outputs` after the last column are only listed as words."""
    outputs = ["" if column == tokens.blank else s for column, s in enumerate(outputs)]
    words = ["<eps>", *dict.fromkeys(s for s in outputs if s and s != "<eps>")]
    ids = ids_of(dict(enumerate(words)))
    labels = [ids.get(symbol, 0) for symbol in outputs[: len(tokens.symbols)]]
    write_fst(output("HCLG.fst"), token_graph(labels))
    write_symbols(output("words.txt"), words)


def write_word_graph(
    step: Step, tokens: Tokens, data: DataDir, lm: Path, lexicon: Path | None
) -> None:
    """Without a lexicon, the language model's words are spelt with the tokens."""
    model, change = Arpa(lm), case_of(symbols_in(data, "text"))
    respell = change if len(set(map(change, model.words))) == len(set(model.words)) else str
    words = [respell(word) for word in model.words if not word.startswith("<")]
    entries = _pronounced(words, tokens, lexicon) if lexicon else _spelt(words, tokens)
    if len(entries) <= len(words) / 2:
        raise PyvotError(
            f"{lexicon or lm}: only {len(entries)} of the language model's {len(words)} words can "
            "be written with the model's tokens. Give a lexicon that has them, in those tokens."
        )
    if lost := [word for word in words if word not in entries]:
        message = "%d of the language model's words, such as %s, have no tokens and are left out."
        log.warning(message, len(lost), " ".join(lost[:3]))
    pause, chance = _pause(tokens, entries)
    others = [[_name(column)] for column in range(len(tokens.symbols)) if column != pause]
    lists = {"optional_silence": [[_name(pause)]], "nonsilence_phones": others}
    write_lang_dir(step.folder, Dictionary(entries, lists), chance)
    write_grammar(step, model.lines(respell), lm)
    lang = LangDir(step.folder)
    ids = ids_of(lang.phones)
    labels = [ids[_name(n)] * (n != tokens.blank) for n in range(len(tokens.symbols))]
    words_of, grammar = (read_fst(lang.path / name) for name in ("L_disambig.fst", "G.fst"))
    graph = word_graph(words_of, grammar, labels, np.array(lang.phone_list("disambig")))
    write_fst(step.output("HCLG.fst"), graph)
    step.output("words.txt")


def _name(column: int) -> str:
    """A token itself may be a space, or look like a disambiguation symbol."""
    return f"<{column}>"


def _spelt(words: Sequence[str], tokens: Tokens) -> Lexicon:
    found = {word: tokens.spellings(word) for word in words}
    return {w: {tuple(map(_name, way)): 1.0 for way in ways} for w, ways in found.items() if ways}


def _pronounced(words: Sequence[str], tokens: Tokens, path: Path) -> Lexicon:
    """The tokens may differ from the lexicon's symbols in their case, or in marking stress."""
    given = read_dictionary(path)
    columns: dict[str, int] = {}
    for change in (str, str.lower):
        for column, symbol in enumerate(tokens.symbols):
            if column != tokens.blank:
                columns.setdefault(change(symbol), column)
    names = {}
    for phone in given.phones:
        forms = (phone, phone.lower(), phone.lower().rstrip("012"))
        if known_as := [form for form in forms if form in columns]:
            names[phone] = _name(columns[known_as[0]])
    folded, entries = {word.lower(): forms for word, forms in given.lexicon.items()}, {}
    for word in words:
        known = (given.lexicon.get(word) or folded.get(word.lower(), {})).items()
        if usable := {tuple(names[s] for s in f): p for f, p in known if names.keys() >= set(f)}:
            entries[word] = usable
    return entries


def _pause(tokens: Tokens, entries: Lexicon) -> tuple[int, float]:
    """The column that may come between words, and its chance."""
    used = Dictionary(entries).phones
    if tokens.delimiter is not None and _name(tokens.delimiter) not in used:
        return tokens.delimiter, DELIMITER_CHANCE if tokens.has_letters else PAUSE_CHANCE
    found = (n for n, s in enumerate(tokens.symbols) if s.lower() in PAUSES and n != tokens.blank)
    pause = next(found, None)
    return (tokens.blank, 0.0) if pause is None else (pause, PAUSE_CHANCE)


def write_phone_graph(step: Step, data: DataDir) -> None:
    """In the step that makes a model's folder. It has none unless its tokens are these phones."""
    tokens = PretrainedCtc(step.folder).tokens
    shutil.rmtree(step.folder / "graph", ignore_errors=True)
    if outputs := phone_outputs(tokens, data):
        write_token_graph(lambda name: step.output(f"graph/{name}"), tokens, outputs)


def make_word_graph(out: Path, data: DataDir, lm: Path | None, lang: Path, choice: Path) -> None:
    """In a work folder, whose lang dir of words has the lexicon. Without `lm` it is greedy."""
    model = PretrainedCtc(out.parent)
    lexicon = lang / "phones/align_lexicon.txt" if lm and not model.tokens.pieces else None
    step = Step("graph", out, [*model.files, data.path / "text", choice, lm, lexicon])
    if step.is_current():
        return
    with step.running("compiling the graph"):
        if not lm:
            outputs = piece_outputs(model.tokens, data, model.record.model)
            write_token_graph(step.output, model.tokens, outputs)
            return
        if lexicon:  # Its lines begin with the word twice.
            lines = [line.partition(" ")[2] for _, line in numbered_lines(lexicon)]
            write_lines(lexicon := step.output("lexicon.txt"), lines)
        write_word_graph(step, model.tokens, data, lm, lexicon)
