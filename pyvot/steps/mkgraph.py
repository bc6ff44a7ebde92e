"""Compiling a model's decoding graph."""

from pathlib import Path

from pyvot.files import write_bytes
from pyvot.kaldi.fst import read_fst, write_fst
from pyvot.kaldi.lang_dir import LangDir
from pyvot.kaldi.model_dir import ModelDir
from pyvot.steps.align import compiling
from pyvot.workflow.stamps import Step


def mkgraph(lang_dir: Path, model_dir: Path, out: Path) -> None:
    lang, model = LangDir(lang_dir), ModelDir(model_dir)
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
