"""A Witten-Bell bigram (Witten and Bell, 1991), interpolated, and its ARPA form."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

START, END = "<s>", "</s>"


class Bigram:
    def __init__(self, sentences: Sequence[Sequence[str]]):
        self.words = [*sorted({word for sentence in sentences for word in sentence}), END]
        self._followers: dict[str, Counter[str]] = {w: Counter() for w in [START, *self.words]}
        for sentence in sentences:
            for history, word in zip([START, *sentence], [*sentence, END], strict=True):
                self._followers[history][word] += 1
        counts = Counter(word for sentence in sentences for word in (*sentence, END))
        self._totals = {history: own.total() for history, own in self._followers.items()}
        total = counts.total()
        self.unigram = {word: counts[word] / total for word in self.words}

    def backoff(self, history: str) -> float:
        """Witten and Bell's chance that a new word follows this history."""
        followers = self._followers[history]
        return len(followers) / (self._totals[history] + len(followers)) if followers else 1.0

    def probability(self, history: str, word: str) -> float:
        followers, backoff = self._followers[history], self.backoff(history)
        seen = followers[word] / self._totals[history] if followers else 0.0
        return (1 - backoff) * seen + backoff * self.unigram[word]

    def arpa(self) -> Iterator[str]:
        pairs = [
            (h, word) for h, followers in self._followers.items() for word in sorted(followers)
        ]
        yield from ("\\data\\", f"ngram 1={len(self.words) + 1}", f"ngram 2={len(pairs)}", "")
        yield "\\1-grams:"
        yield f"-99\t{START}\t{math.log10(self.backoff(START)):.6f}"
        for word in self.words:
            backoff = "" if word == END else f"\t{math.log10(self.backoff(word)):.6f}"
            yield f"{math.log10(self.unigram[word]):.6f}\t{word}{backoff}"
        yield from ("", "\\2-grams:")
        yield from (f"{math.log10(self.probability(h, w)):.6f}\t{h} {w}" for h, w in pairs)
        yield from ("", "\\end\\")
