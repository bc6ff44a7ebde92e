"""CTC in the search's own terms: each token, the blank too, is a phone of one state."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from pyvot.core.arrays import Ints
from pyvot.io.kaldi.fst import Fst, from_kaldifst, to_kaldifst
from pyvot.search.topology import NO_PDF, HmmState, Topology
from pyvot.search.transitions import TransitionModel

MOST_IN_ONE_GROUP = 128


def token_transitions(count: int) -> TransitionModel:
    """Column n is pdf n and phone n + 1."""
    hmm, columns = (HmmState(0, ((0, 0.5), (1, 0.5))), HmmState(NO_PDF, ())), np.arange(count)
    topology = Topology((hmm,), dict.fromkeys(range(1, count + 1), 0))
    return TransitionModel(topology, np.column_stack([columns + 1, 0 * columns, columns]))


def token_graph(outputs: Sequence[int]) -> Fst:
    """CTC's rule, at no cost: a run of one token puts out its label in `outputs` once.

    State n + 1 is within a run of token n. So that many tokens do not need an arc for each pair,
    they are in groups, and another group's tokens are reached through a state of that group.
    """
    count, transitions = len(outputs), token_transitions(len(outputs))
    size = count if count <= MOST_IN_ONE_GROUP else math.isqrt(count)
    entering, labels = np.flatnonzero(transitions.starts_phone), np.array(outputs)
    tokens = np.arange(count)
    group, groups = tokens // size, np.arange(-(-count // size))

    def into(source: Ints, token: Ints) -> Ints:
        return np.stack([source, token + 1, entering[token], labels[token]])

    before = tokens.repeat(size)
    after = group[before] * size + np.tile(np.arange(size), count)
    differs = (after < count) & (after != before)
    loops = np.stack([tokens + 1, tokens + 1, transitions.self_loop[entering], 0 * tokens])
    arcs = [into(0 * tokens, tokens), into(before[differs] + 1, after[differs]), loops]
    if len(groups) > 1:
        token, other = np.nonzero(group[:, None] != groups)
        arcs += [np.stack([token + 1, count + 1 + other, 0 * token, 0 * token])]
        arcs += [into(count + 1 + group, tokens)]
    table = np.hstack(arcs).astype(np.int32)
    final_cost = np.full(int(table[:2].max()) + 1, np.inf, np.float32)
    final_cost[1 : count + 1] = 0
    source, target, ilabel, olabel = table[:, np.argsort(table[0], kind="stable")].copy()
    return Fst(0, final_cost, source, target, ilabel, olabel, np.zeros(len(source), np.float32))


def word_graph(lexicon: Fst, grammar: Fst, label_of_column: Sequence[int], markers: Ints) -> Fst:
    """T ∘ min(det(L ∘ G)). `markers` are the lexicon's disambiguation symbols."""
    import kaldifst

    from pyvot.search.graph import sorted_by_output

    words = kaldifst.compose(sorted_by_output(lexicon), to_kaldifst(grammar))
    kaldifst.determinize_star(words, use_log=True)
    kaldifst.minimize_encoded(words)
    marked = from_kaldifst(words)
    labels = np.where(np.isin(marked.ilabel, markers), 0, marked.ilabel).astype(np.int32)
    plain = to_kaldifst(dataclasses.replace(marked, ilabel=labels))
    kaldifst.arcsort(plain, "ilabel")
    return from_kaldifst(kaldifst.compose(sorted_by_output(token_graph(label_of_column)), plain))
