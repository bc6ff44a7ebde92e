"""Compiling a model's decoding graph."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes
from pyvot.experiment.step import Step
from pyvot.io.kaldi.fst import read_fst, write_fst
from pyvot.models.gmm.model import GmmModel
from pyvot.search.formats.lang_dir import LangDir
from pyvot.search.formats.trees import read_tree
from pyvot.search.graph import GraphCompiler


@contextmanager
def compiling(model: GmmModel, lang: LangDir) -> Iterator[GraphCompiler]:
    """A graph compiler, whose failures are put down to files that do not belong together."""
    try:
        if lang.topology != model.transitions.topology:
            raise ValueError("their phones or HMMs differ")
        yield GraphCompiler(read_tree(model.path / "tree"), model.transitions)
    except (ValueError, KeyError) as error:
        raise PyvotError(
            f"{model.path}: final.mdl, tree and {lang.path} do not match ({error}). "
            "Use the ones that were trained together."
        ) from None


def mkgraph(lang_dir: Path, model_dir: Path, out: Path) -> None:
    lang, model = LangDir(lang_dir), GmmModel(model_dir)
    sources = [lang.path / name for name in ("L_disambig.fst", "G.fst", "words.txt", "phones.txt")]
    step = Step("graph", out, [*sources, model.path / "final.mdl", model.path / "tree"])
    if step.is_current():
        return
    with step.running("compiling the graph"), compiling(model, lang) as compiler:
        lexicon, grammar = map(read_fst, sources[:2])
        graph = compiler.decoding_graph(lexicon, grammar, lang.phone_list("disambig"))
        write_fst(step.output("HCLG.fst"), graph)
        for source in sources[2:]:
            write_bytes(step.output(source.name), source.read_bytes())
