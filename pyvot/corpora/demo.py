"""The synthetic corpus shipped in the package, made by `tools/make_demo_corpus.py`."""

from pathlib import Path

from pyvot.corpora import kaldi_dirs
from pyvot.corpora.corpus import Corpus

FOLDER = Path(__file__).parent / "demo_data"


def read() -> Corpus:
    corpus = kaldi_dirs.read([FOLDER], FOLDER, allow_commands=False)
    corpus.name, corpus.synthetic = "demo (synthetic speech)", True
    corpus.score_map = {"ao": "aa", "ax": "ah", "zh": "sh"}
    return corpus
