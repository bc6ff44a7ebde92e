"""The lang dirs: one of words for training, and a phone loop with its bigram for decoding."""

import subprocess
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import write_lines
from pyvot.experiment.step import Step
from pyvot.io.kaldi.dict_dir import dictionary_files, read_dictionary
from pyvot.io.kaldi.tables import read_table
from pyvot.phonetics.bigram import Bigram
from pyvot.search.formats.lang_dir import write_lang_dir
from pyvot.search.settings import LangConfig

_ARPA_TO_FST = (
    "import sys, kaldilm; "
    "kaldilm.arpa2fst(sys.argv[1], sys.argv[2], disambig_symbol='#0', "
    "read_symbol_table=sys.argv[3])"
)


def prepare_lang(dictionary: Path, lang: Path, config_file: Path | None) -> None:
    step = Step("lang", lang, [*(files := dictionary_files(dictionary)), config_file])
    if step.is_current():
        return
    with step.running("making the lexicon and topology"):
        words, config = read_dictionary(files[0]), conf.load(LangConfig(), config_file)
        for path in write_lang_dir(lang, words, 0.0 if words.marks_pauses else config.word_silence):
            step.output(str(path.relative_to(lang)))


def train_phone_lm(dictionary: Path, data: Path, lang: Path, config_file: Path | None) -> None:
    step = Step(
        "lang", lang, [*(files := dictionary_files(dictionary)), data / "phone_text", config_file]
    )
    if step.is_current():
        return
    with step.running("estimating the phone bigram"):
        words, config = read_dictionary(files[0]), conf.load(LangConfig(), config_file)
        loop = replace(words, lexicon={phone: {(phone,): 1.0} for phone in words.phones})
        for path in write_lang_dir(lang, loop, 0.0 if words.marks_pauses else config.phone_silence):
            step.output(str(path.relative_to(lang)))
        sentences = [line.split() for line in read_table(data / "phone_text").values()]
        write_grammar(step, Bigram(sentences).arpa())


def write_grammar(step: Step, arpa: Iterable[str], source: Path | None = None) -> None:
    """`lm.arpa` and `G.fst`, beside the step's `words.txt`. `source` is a user's own file."""
    write_lines(copy := step.output("lm.arpa"), arpa)
    # In a process of its own, since kaldilm's copy of OpenFst clashes with kaldifst's.
    paths = (copy, step.output("G.fst"), step.folder / "words.txt")
    command = [sys.executable, "-c", _ARPA_TO_FST, *map(str, paths)]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        reason = " ".join(result.stderr.split("[E]")[-1].split())[-300:]
        raise PyvotError(f"{source or copy}: could not be made into G.fst: {reason}. Correct it.")
