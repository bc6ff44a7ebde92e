"""CTC: the search against CTC's definition, and a model in a work folder against `transformers`."""

import contextlib
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import write
from tiny_models import save_tiny

from pyvot.core.errors import PyvotError
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.trials import try_strategies
from pyvot.evaluation.units import WORDS
from pyvot.experiment.preparing.speech import Speech
from pyvot.experiment.setup import Experiment
from pyvot.experiment.training.ctc_graph import make_word_graph
from pyvot.experiment.training.network import train_hybrid
from pyvot.models.ctc.graphs import token_graph, token_transitions
from pyvot.models.ctc.model import CtcRecord
from pyvot.models.ctc.stored import StoredCtc
from pyvot.models.ctc.tokens import Tokens, fitted, read_tokens
from pyvot.phonetics.pieces import joined
from pyvot.recogniser.prepared import PreparedStrategy
from pyvot.search.best_paths import WeightGrid
from pyvot.search.phone_search import PhoneSearch
from pyvot.strategies.strategy import Strategy

BEAMS = (1.0, 13.0, 2.0, 7000, 0)


def searcher(count):
    return PhoneSearch(token_graph(range(count)), token_transitions(count), 1, "fast").lattice


@pytest.mark.parametrize("count", [4, 200])
def test_the_best_path_is_the_greedy_one_even_with_a_bonus_for_tokens(count):
    rng, search = np.random.default_rng(count), searcher(count)
    for _ in range(10):
        best = rng.choice([0, 1, 2, count - 1], 30)
        scores = rng.normal(0, 1, (30, count)).astype(np.float32)
        scores[range(30), best] = 20
        path = search(scores, 30, *BEAMS).best_path(1.0, -1.0)
        assert path.words.tolist() == [token for token, _ in itertools.groupby(best) if token]


def test_skipped_blanks_are_not_searched_and_change_no_path_or_time(tmp_path):
    CtcRecord(Tokens(("<blk>", "a", "b", "c"), 0), 0.02).write(tmp_path.joinpath)
    rng, plain, searched = np.random.default_rng(0), searcher(4), []

    def counting(scores, *others):
        searched.append(len(scores))
        return plain(scores, *others)

    skipping = StoredCtc(tmp_path, []).searching(counting, {}, 1)
    for _ in range(20):
        scores, blanks = rng.normal(0, 2, (40, 4)).astype(np.float32), rng.random(40) < 0.6
        scores[blanks] = [0, -1e4, -1e4, -1e4]
        ours, whole = (search(scores, 40, *BEAMS).best_path(1.0) for search in (skipping, plain))
        assert ours.alignment.tolist() == whole.alignment.tolist()
        assert ours.cost == pytest.approx(whole.cost, abs=1e-3)
        assert searched[-1] == 40 - (blanks[1:] & blanks[:-1]).sum()


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("tokens.txt", "<blk> 0\n  1\na 2\n#0 3\n#1 4\n", ("<blk>", " ", "a")),
        ("tokens.txt", "\ufeffa\t3\r\n<eps>\t0\r\n<blk>\t1\r\n|\t2\r\n", ("<blk>", "|", "a")),
        ("tokens.txt", "<blank>\n<space>\n7\n", ("<blank>", "<space>", "7")),
        ("tokens.txt", "| 1\na 2\n", ("<blk>", "|", "a")),
        ("vocab.json", '{"a": 2, "[PAD]": 0, "|": 1}', ("[PAD]", "|", "a")),
    ],
)
def test_tokens_as_toolkits_list_them(name, content, wanted, tmp_path):
    path = write(tmp_path / name, content)
    assert fitted(read_tokens(path), None, [60, 20, 20], path) == Tokens(wanted, 0)


@pytest.mark.parametrize(
    ("content", "blank", "message"),
    [
        ("<blk> 0\na 1\n", None, "lists 2 tokens, but the matrices have 3 columns"),
        ("<blk> 0\na 1\nb 3\n", None, "no token with the id 2"),
        ("<blk> 0\na 1\nb 1\n", None, "both have the id 1"),
        ("<blk> 0\na 1\nb 2\n", "<pad>", "has no token '<pad>'"),
        ("a 0\nb 1\n<blk> 2\n", None, "Column 0, 'a', is the best in 80%"),
        ("<blk> 0\na one\nb 2\n", None, "has the line 'a one'"),
    ],
)
def test_tokens_that_do_not_fit_are_named(content, blank, message, tmp_path):
    path = write(tmp_path / "tokens.txt", content)
    with pytest.raises(PyvotError, match=message):
        fitted(read_tokens(path), blank, [80, 20, 0], path)


@pytest.mark.parametrize(
    "symbols", ["▁CA T S ▁A", "ca ##t ##s a", "ca@@ t@@ s a", "Ġca t s Ġa", "c a t s |"]
)
def test_each_notation_of_pieces_spells_the_same_words(symbols):
    tokens = Tokens(("<blk>", *symbols.split()), 0)
    pieces, between = tokens.as_pieces(["cats", "a"]), [tokens.delimiter] * tokens.has_letters
    columns = [*tokens.spellings("cats")[0], *between, *tokens.spellings("a")[0]]
    assert joined(pieces[column] for column in columns) == ["cats", "a"]


def test_greedy_decoding_gives_the_words_that_transformers_gives(finished_demo, tmp_path):
    torch, transformers = map(pytest.importorskip, ("torch", "transformers"))
    model, extractor = save_tiny("ctc", tmp_path / "tiny")
    tokenizer = transformers.AutoTokenizer.from_pretrained(tmp_path / "tiny")
    with contextlib.chdir(shutil.copytree(finished_demo, tmp_path / "work")):
        settings, out = write(Path("conf/ctc.conf"), f"--model={tmp_path}/tiny"), Path("exp/ctc")
        train_hybrid(Path("data/train"), Path("exp/mono"), out, settings, "ctc")
        with pytest.raises(PyvotError, match="--unit words"):
            Experiment.in_work_folder("ctc").recogniser()
        experiment = Experiment.in_work_folder("ctc", unit=WORDS)
        make_word_graph(experiment.graph_path, DataDir(Path("data/train")), None, Path(), settings)
        recogniser, dev = experiment.recogniser(), experiment.data(Path("data/dev"))
        trying = ([PreparedStrategy(Strategy())], [WeightGrid((0.5, 9.0), (4.0, -2.0), ())], dev)
        for utterance in itertools.islice(Speech(experiment, dev, None).utterances(), 5):
            with torch.no_grad():
                inputs = extractor(utterance.audio, sampling_rate=16000, return_tensors="pt")
                theirs = tokenizer.decode(model(**inputs).logits[0].argmax(-1))
            (trial,) = try_strategies(recogniser, *trying, recogniser.hear(utterance))
            ours = trial.outcomes[utterance.name].hypothesis
            assert ours.lower().split() == dev.scored(theirs.lower().split()) != []
