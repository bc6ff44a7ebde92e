"""Laying out a work folder for one of Kaldi's models. Kaldi's own files are only ever read.

It has links to the model, graph and alignments, and the data dirs' tables with absolute paths.
"""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pyvot.core.errors import PyvotError
from pyvot.core.files import write_bytes
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.egs.finding import Model, Sources
from pyvot.io.kaldi.archives import matrix_entry, read_scp
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.tables import read_table
from pyvot.io.kaldi.wav_scp import format_entry, parse_entry
from pyvot.models.gmm.model import GmmModel, read_transforms
from pyvot.models.kaldi.model import Nnet3Model

Contents = dict[Path, Path | bytes]
"""For each path in the work folder, the file that it links to, or its own bytes."""

_OF_DATA = (
    "utt2spk", "spk2gender", "utt2dur", "text", "phone_text", "segments", "phones.ctm",
    "score_map", "conf/mfcc.conf", "conf/fbank.conf", "conf/plp.conf",
)  # fmt: skip
_OF_HMMS = ("final.mdl", "tree", "phones.txt", "frame_subsampling_factor")
_OF_GRAPH = ("HCLG.fst", "words.txt", "phones.txt", "phones/silence.csl")


def contents_for(model: Model, sources: Sources, name: str, graphs: Iterable[str]) -> Contents:
    """With the egs folder as the current one. The graph is linked under each of `graphs`."""
    home = aligner = Path("exp", name)
    own = [path.name for path in model.files if path.parent == model.path]
    contents = _links(home, model.path, *own, *_OF_HMMS, "final.ie.id")
    for graph in graphs:
        contents |= _links(home / graph, sources.graph, *_OF_GRAPH)
    if isinstance(model, Nnet3Model) and model.chunk_options:
        contents.setdefault(home / model.OPTIONS_FILE, " ".join(model.chunk_options).encode())
    if model.gmm_path != model.path:
        gmm, aligner = GmmModel(model.gmm_path), Path(f"{home}_gmm")
        contents |= _links(aligner, gmm.path, *(path.name for path in gmm.files), *_OF_HMMS)
        contents |= _links(aligner / "graph", sources.graph, *_OF_GRAPH)
    for number, folder in enumerate(sources.alignments):
        files = (path.name for path in numbered_files(folder, "ali.JOB.gz"))
        contents |= _links(Path(f"{aligner}_ali{number or ''}"), folder, *files, *_OF_HMMS)
    if sources.lang:
        contents[Path("data/lang")] = sources.lang
    for role, data in sources.sets.items():
        contents |= _data_dir(Path("data", role), data, sources.transforms.get(role))
        if ivectors := sources.ivectors.get(role):
            contents |= _links(Path("data", role), ivectors, "ivector_period", "final.ie.id")
            contents[Path("data", role, "ivector_online.scp")] = _scp(
                ivectors / "ivector_online.scp"
            )
    return contents


def _links(target: Path, source: Path, *names: str) -> Contents:
    return {target / name: source / name for name in names if (source / name).exists()}


def _data_dir(target: Path, source: Path, transforms: Path | None) -> Contents:
    data = DataDir(source)
    contents = _links(target, source, *_OF_DATA)
    for path in data.files("feats.scp", "cmvn.scp"):
        try:
            contents[target / path.name] = _scp(path)
        except PyvotError:
            if target.name != "train":  # Its features are often deleted, and seldom needed.
                raise
    for path in data.files("wav.scp"):
        contents[target / path.name] = _table({k: _audio(v) for k, v in read_table(path).items()})
    if transforms:
        matrices = sorted(read_transforms(transforms).items())
        contents[target / "trans.1"] = b"".join(matrix_entry(*item) for item in matrices)
    return contents


def _table(entries: Mapping[str, str]) -> bytes:
    return os.fsencode("".join(f"{key} {entry}\n" for key, entry in entries.items()))


def _scp(path: Path) -> bytes:
    entries, places = read_table(path), read_scp(path)
    ranges = {key: "".join(re.findall(r"\[[\d:,]*\]$", entry)) for key, entry in entries.items()}
    return _table({k: f"{p.path.absolute()}:{p.offset}{ranges[k]}" for k, p in places.items()})


def _audio(entry: str) -> str:
    """One that cannot be read is kept, and refused only if its audio is needed."""
    with suppress(PyvotError, OSError):
        if (source := parse_entry(entry, "", allow_commands=True)).command:
            return f"cd {shlex.quote(os.getcwd())} && {entry}"
        if not entry.endswith("|"):
            return str(source.path.absolute())
        if not source.path.is_absolute():
            return format_entry(replace(source, path=source.path.absolute()))
    return entry


def write_contents(work: Path, contents: Contents, earlier: Iterable[str]) -> None:
    """What is as it should be is left untouched, so that finished work stays current."""
    for stale in {*map(Path, earlier)} - contents.keys():
        if ".." not in stale.parts and not stale.is_absolute():
            (work / stale).unlink(missing_ok=True)
    for name, content in contents.items():
        (path := work / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            if path.is_symlink() or not path.exists() or path.read_bytes() != content:
                write_bytes(path, content)
            continue
        # Relative, so that the links hold in a copy of the whole egs folder.
        target = os.path.relpath(content.parent.resolve() / content.name, path.parent.resolve())
        if not path.is_symlink() or os.readlink(path) != target:
            path.unlink(missing_ok=True)
            path.symlink_to(target)
