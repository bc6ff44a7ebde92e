"""The keys of `conf/corpus.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import setting


@dataclass(frozen=True)
class CorpusConfig:
    lexicon: str = setting(
        "",
        "The pronunciation lexicon for a corpus that is transcribed in words. If it is empty, "
        "pyvot uses the corpus's lexicon.txt, or else CMUdict.",
    )
    split: str = setting(
        "",
        "A table with the columns speaker and split, which assigns speakers to train, dev and "
        "test. If it is empty, pyvot uses the corpus's split.tsv, or else its standard split.",
    )
    channel: int = setting(
        0,
        "The audio channel to use, counting from 1. With 0, the channels are averaged.",
        minimum=0,
    )
    test_set: Literal["core", "complete"] = setting(
        "core", "The test set of full TIMIT: core has 24 speakers, and complete has all 168."
    )
