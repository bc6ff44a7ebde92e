"""The keys of `conf/corpus.conf`."""

from dataclasses import dataclass
from typing import Literal

from pyvot.core.conf import setting


@dataclass(frozen=True)
class CorpusConfig:
    lexicon: str = setting("", "For word transcripts. Empty: the corpus's lexicon.txt, or CMUdict.")
    split: str = setting("", "A table of speaker and split. Empty: the corpus's split.tsv, if any.")
    channel: int = setting(0, "The channel to use, from 1. With 0 they are averaged.", minimum=0)
    test_set: Literal["core", "complete"] = setting(
        "core", "Of full TIMIT: core has 24 speakers, and complete all 168."
    )
