"""A work folder's word graphs, from a user's language model or from the training text."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.logs import NOTICE
from pyvot.corpora.data_dir import DataDir
from pyvot.corpora.lexicon import cmudict_path, lexicon_for, look_up
from pyvot.corpora.settings import CorpusConfig
from pyvot.evaluation.units import WORDS
from pyvot.experiment.data.corpus import GUESSES, corpus_folder
from pyvot.experiment.data.lang import write_grammar
from pyvot.experiment.options import LastRun
from pyvot.experiment.setup import Experiment
from pyvot.experiment.step import Step
from pyvot.experiment.training.ctc_graph import make_word_graph
from pyvot.experiment.training.graph import mkgraph
from pyvot.experiment.work_folder import LM_CHOICE
from pyvot.io.kaldi.arpa import Arpa
from pyvot.io.kaldi.dict_dir import (
    Dictionary,
    Lexicon,
    dictionary_files,
    read_dictionary,
    write_lexicon,
)
from pyvot.models.registry import kind_in
from pyvot.phonetics.bigram import Bigram
from pyvot.search.formats.lang_dir import write_lang_dir
from pyvot.search.settings import LangConfig

log = logging.getLogger(__name__)

LANG = Path("data/lang_words")


def make_word_graphs(models: Sequence[str], run: LastRun) -> None:
    _make_lang(run)
    for model in models:
        graph = Experiment.in_work_folder(model, unit=WORDS).graph_path
        if kind_in(graph.parent).has_own_hmms:
            lm = Path(run.lm) if run.lm else None
            make_word_graph(graph, DataDir(Path("data/train")), lm, LANG, LM_CHOICE)
        else:
            mkgraph(LANG, graph.parent, graph)


def _make_lang(run: LastRun) -> None:
    files, train = dictionary_files(Path("data/local/dict")), DataDir(Path("data/train"))
    trained, lm = read_dictionary(files[0]), Path(run.lm) if run.lm else None
    if trained.marks_pauses:
        raise PyvotError(
            f"{run.corpus}: is transcribed in phones, so it has no words to recognise. Use --unit "
            "phones, or a corpus of words, such as mini-librispeech."
        )
    source = _source_lexicon(run) if lm else None
    settings = Path("conf/lang.conf")
    step = Step("lang", LANG, [*files, train.path / "text", LM_CHOICE, lm, source, settings])
    if step.is_current():
        return
    with step.running("making the words' language model"):
        sentences = list(train.text.values())
        if lm and source:
            model = Arpa(lm)
            respell = _case_of(sentences, model.words)
            words, arpa = list(map(respell, model.words)), model.lines(respell)
            lexicon = _pronounced(words, source, trained, step.output(GUESSES))
        else:
            known = ([word for word in words if word in trained.lexicon] for words in sentences)
            arpa = (bigram := Bigram(list(known))).arpa()
            lexicon = {word: trained.lexicon[word] for word in bigram.words[:-1]}
        _check_coverage(lexicon, lm or train.path / "text")
        # With the phones that the models were trained on, in the same order.
        lists = {"silence_phones": trained.silence_sets, "nonsilence_phones": trained.speech_sets}
        dictionary = Dictionary(lexicon, trained.lists | lists)
        for path in write_lang_dir(
            LANG, dictionary, conf.load(LangConfig(), settings).word_silence
        ):
            step.output(str(path.relative_to(LANG)))
        write_grammar(step, arpa, lm)


def _source_lexicon(run: LastRun) -> Path:
    named = conf.load(CorpusConfig(), Path("conf/corpus.conf")).lexicon
    return lexicon_for(corpus_folder(run.corpus), named, Path(run.started_in)) or cmudict_path()


def _case_of(sentences: Sequence[Sequence[str]], words: Sequence[str]) -> Callable[[str], str]:
    """What puts the model's words in the transcripts' case, if those have only one."""
    text = " ".join(word for sentence in sentences for word in sentence if word[0].isalpha())
    change = str.upper if text.isupper() else str.lower if text.islower() else str
    return change if len(set(map(change, words))) == len(set(words)) else str


def _pronounced(words: Sequence[str], source: Path, trained: Dictionary, guesses: Path) -> Lexicon:
    """Those of the words that can be said with the trained phones."""
    found, phones, lexicon = look_up(words, source), trained.phones, {}
    for word in words:
        forms = found.dictionary.lexicon.get(word, {})
        if usable := {form: p for form, p in forms.items() if phones.issuperset(form)}:
            lexicon[word] = usable
    write_lexicon(guesses, guessed := {w: lexicon[w] for w in found.guessed if w in lexicon})
    if guessed:
        message = "%d of the language model's words are not in %s, and have guessed phones (%s)."
        log.log(NOTICE, message, len(guessed), source, guesses)
    if lost := [word for word in words if word not in lexicon and not word.startswith("<")]:
        message = "%d of the language model's words, such as %s, have no phones and are left out."
        log.warning(message, len(lost), " ".join(lost[:3]))
    return lexicon


def _check_coverage(lexicon: Lexicon, source: Path) -> None:
    dev = DataDir(Path("data/dev"))
    tokens = [word for words in dev.text.values() for word in dev.scored(words)]
    lacking = sum(word not in lexicon for word in tokens) / max(len(tokens), 1)
    problem = f"{source}: lacks {lacking:.1%} of the words of dev, which will all count as errors."
    if lacking > 0.5:
        raise PyvotError(f"{problem} Give a language model that suits this speech with --lm.")
    log.log(NOTICE if lacking else logging.INFO, problem)
