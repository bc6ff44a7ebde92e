"""The lang dirs: one of words for training, and a phone loop with its bigram for decoding."""

import subprocess
import sys
from pathlib import Path

from pyvot import conf
from pyvot.decoder.bigram import Bigram
from pyvot.errors import PyvotError
from pyvot.files import numbered_lines, write_lines
from pyvot.kaldi.lang_dir import SILENCE, write_lang_dir
from pyvot.kaldi.tables import read_table
from pyvot.settings import LangConfig
from pyvot.workflow.step import Step

_ARPA_TO_FST = (
    "import sys, kaldilm; "
    "kaldilm.arpa2fst(sys.argv[1], sys.argv[2], disambig_symbol='#0', "
    "read_symbol_table=sys.argv[3])"
)


def prepare_lang(dictionary: Path, lang: Path, config_file: Path | None) -> None:
    step = Step("lang", lang, [dictionary / "lexicon.txt", config_file])
    if step.is_current():
        return
    with step.running("making the lexicon and topology"):
        lexicon, phones = _read_dictionary(dictionary)
        silence = 0.0 if SILENCE in lexicon else conf.load(LangConfig(), config_file).word_silence
        for path in write_lang_dir(lang, lexicon, phones, silence):
            step.output(str(path.relative_to(lang)))


def train_phone_lm(dictionary: Path, data: Path, lang: Path, config_file: Path | None) -> None:
    step = Step("lang", lang, [dictionary / "lexicon.txt", data / "phone_text", config_file])
    if step.is_current():
        return
    with step.running("estimating the phone bigram"):
        lexicon, phones = _read_dictionary(dictionary)
        silence = 0.0 if SILENCE in lexicon else conf.load(LangConfig(), config_file).phone_silence
        for path in write_lang_dir(lang, {phone: [(phone,)] for phone in phones}, phones, silence):
            step.output(str(path.relative_to(lang)))
        sentences = [line.split() for line in read_table(data / "phone_text").values()]
        arpa = step.output("lm.arpa")
        write_lines(arpa, Bigram(sentences).arpa())
        # In a process of its own, since kaldilm's copy of OpenFst clashes with kaldifst's.
        files = (arpa, step.output("G.fst"), lang / "words.txt")
        command = [sys.executable, "-c", _ARPA_TO_FST, *map(str, files)]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            reason = result.stderr.strip()[-300:]
            raise PyvotError(f"{arpa}: could not be made into G.fst: {reason}")


def _read_dictionary(dictionary: Path) -> tuple[dict[str, list[tuple[str, ...]]], list[str]]:
    """The lexicon and its speech phones. It has `sil` as a word if transcripts mark pauses."""
    lexicon: dict[str, list[tuple[str, ...]]] = {}
    for _, line in numbered_lines(dictionary / "lexicon.txt"):
        word, *phones = line.split()
        lexicon.setdefault(word, []).append(tuple(phones))
    phone_set = {phone for forms in lexicon.values() for form in forms for phone in form}
    return lexicon, sorted(phone_set - {SILENCE})
