"""Cut CMUdict into the graphones that guess pronunciations: `python -m tools.align_spellings`."""

import re

import numpy as np

from pyvot.core.arrays import Floats, Ints, offsets_of
from pyvot.core.jit import compiled
from pyvot.corpora.lexicon import cmudict_path
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.phonetics.g2p import EDGE, SHIPPED_SPELLINGS, GraphemeToPhoneme
from pyvot.phonetics.phones import base_phone

ROUNDS = 6


def main() -> None:
    stressed = read_dictionary(cmudict_path())
    dictionary = stressed.renamed(base_phone)
    words = [word for word in dictionary.lexicon if re.fullmatch("[a-z']+", word)]
    entries = [(word, form) for word in words for form in dictionary.lexicon[word]]
    code = {phone: number for number, phone in enumerate(sorted(dictionary.phones), 1)}
    letters = np.array([ord(letter) for word, _ in entries for letter in word])
    phones = np.array([code[phone] for _, form in entries for phone in form])
    firsts = [offsets_of(np.array([len(entry[side]) for entry in entries])) for side in (0, 1)]
    # A letter's weight for each pair of phones, where 0 is none. One phone starts likeliest.
    weights = np.full((128, len(code) + 1, len(code) + 1), 0.01)
    weights[:, :, 0], weights[:, 0, 0] = 1.0, 0.3
    for _ in range(ROUNDS):
        counts, spans = _expectation(weights, letters, firsts[0], phones, firsts[1])
        weights = counts / counts.sum(axis=(1, 2), keepdims=True)
    graphones, text = {"#": EDGE}, [EDGE]
    for (word, form), first in zip(entries, firsts[0], strict=False):
        own = spans[first : first + len(word)]
        own[0] += len(form) - own.sum()  # An abbreviation has all its phones on its first letter.
        for letter, end, span in zip(word, np.cumsum(own), own, strict=True):
            name = " ".join([letter, *form[end - span : end]])
            text.append(graphones.setdefault(name, len(graphones)))
        text.append(EDGE)
    stresses = (
        re.sub(r"\D", "", "".join(next(f for f in stressed.lexicon[w] if _plain(f) == form)))
        for w, form in entries
    )
    GraphemeToPhoneme(list(graphones), np.array(text), "\n".join(stresses)).save(SHIPPED_SPELLINGS)


def _plain(form: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(base_phone, form))


@compiled
def _expectation(
    weights: Floats, letters: Ints, first_letter: Ints, phones: Ints, first_phone: Ints
) -> tuple[Floats, Ints]:
    """The graphones' expected counts, and each letter's number of phones on the best alignment."""
    counts, spans = np.full(weights.shape, 1e-9), np.zeros(len(letters), np.int64)
    for entry in range(len(first_letter) - 1):
        word = letters[first_letter[entry] : first_letter[entry + 1]]
        form = phones[first_phone[entry] : first_phone[entry + 1]]
        if len(form) > 2 * len(word):
            continue
        steps = [
            (i, j, n, (word[i], form[j] if n else 0, form[j + 1] if n > 1 else 0))
            for i in range(len(word))
            for j in range(len(form) + 1)
            for n in range(min(3, len(form) - j + 1))
        ]
        before, after, best, came = np.zeros((4, len(word) + 1, len(form) + 1))
        before[0, 0] = best[0, 0] = after[-1, -1] = 1.0
        for i, j, n, key in steps:
            before[i + 1, j + n] += before[i, j] * weights[key]
            if best[i, j] * weights[key] > best[i + 1, j + n] * (1 + 1e-9):
                best[i + 1, j + n], came[i + 1, j + n] = best[i, j] * weights[key], n
        for i, j, n, key in steps[::-1]:
            after[i, j] += weights[key] * after[i + 1, j + n]
            counts[key] += before[i, j] * weights[key] * after[i + 1, j + n] / before[-1, -1]
        j = len(form)
        for i in range(len(word), 0, -1):
            spans[first_letter[entry] + i - 1] = came[i, j]
            j -= int(came[i, j])
    return counts, spans


if __name__ == "__main__":
    main()
