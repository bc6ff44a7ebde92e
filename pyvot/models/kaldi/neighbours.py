"""What Kaldi's scripts leave in other folders of `exp/`: alignments, transforms and i-vectors.

Folders that hold the same `tree` are of one system, whatever their names.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from pyvot.corpora.data_dir import DataDir
from pyvot.io.kaldi.binary import numbered_files
from pyvot.io.kaldi.tables import read_table
from pyvot.models.gmm.model import read_transforms

_LONGEST_COMMAND = 2**14


def experiment_folders(model: Path) -> list[Path]:
    """The folders down to two below the `exp/` that a model is in, shortest path first."""
    names = (parent.name for parent in Path(os.path.abspath(model)).parents[:3])
    depth = next((n for n, name in enumerate(names, 1) if name.startswith("exp")), 0)
    root = Path(os.path.normpath(model.joinpath(*[".."] * max(depth, 1))))
    patterns = ("*/", "*/*/") if depth else ("*/",)
    found = (folder for pattern in patterns for folder in root.glob(pattern))
    return sorted(found, key=lambda folder: (len(str(folder)), folder))


def share_file(one: Path, other: Path, name: str) -> bool:
    """Whether two folders hold the same bytes under this name."""
    a, b = one / name, other / name
    if not (os.path.isfile(a) and os.path.isfile(b)) or a.stat().st_size != b.stat().st_size:
        return False
    return a.read_bytes() == b.read_bytes()


def same_system(model: Path) -> list[Path]:
    """The model's own folder, then the others that hold its tree."""
    others = (f for f in experiment_folders(model) if share_file(f, model, "tree"))
    return [model, *(folder for folder in others if not folder.samefile(model))]


def alignment_folders(model: Path) -> list[Path]:
    """Those of its system, and `MODEL_ali`."""
    beside = Path(f"{os.path.normpath(model)}_ali")
    folders = dict.fromkeys([*same_system(model), beside])
    return [folder for folder in folders if numbered_files(folder, "ali.JOB.gz")]


def adapted_gmm(model: Path) -> Path | None:
    """The speaker-adapted GMM whose features a network was trained on."""
    alike = (f for f in same_system(model)[1:] if share_file(f, model, "final.mat"))
    found = [folder for folder in alike if (folder / "final.alimdl").exists()]
    return min(found, key=lambda folder: not any(folder.glob("graph*")), default=None)


def logged(model: Path, pattern: str) -> list[str]:
    """What a pattern's group matches in the commands with which Kaldi decoded with a model."""
    found = []
    for path in sorted(model.glob("decode*/log/decode.1.log")):
        with path.open(errors="replace") as file:
            found += re.findall(pattern, file.readline(_LONGEST_COMMAND))
    return list(dict.fromkeys(found))


def logged_folders(model: Path, pattern: str) -> list[Path]:
    """As `logged`, for folders that are still there. The commands name them from the egs folder."""
    parents = (Path(), *model.absolute().parents)
    places = ((parent / name for parent in parents) for name in logged(model, pattern))
    return [found for own in places if (found := next(filter(Path.is_dir, own), None))]


def logged_transforms(model: Path) -> list[Path]:
    return logged_folders(model, r"ark:(\S+)/(?:raw_)?trans\.1 ")


def transforms_for(data: DataDir, model: Path, given: Iterable[Path] = ()) -> Path | None:
    """A folder with fMLLR transforms for all of these speakers. Those given are tried first."""
    system = same_system(model)
    decodes = [folder for own in system for folder in sorted(own.glob("decode*/"))]
    stored = [f for f in (*logged_transforms(model), *decodes, *system) if any(f.glob("*trans.1"))]
    for folder in (*given, *_namesakes_first(stored, data)):
        keys = read_transforms(folder).keys()
        if data.by_speaker.keys() <= keys or data.speaker_of.keys() <= keys:
            return folder
    return None


def ivectors_for(data: DataDir, model: Path, given: Iterable[Path] = ()) -> Path | None:
    """A folder with i-vectors for these utterances, from the extractor that the model knows.

    None if there are several, and nothing tells whose they are.
    """
    used = logged_folders(model, r"([^\s:]+)/ivector_online\.scp")
    stored = [folder for folder in experiment_folders(model) if _are_ivectors_of(model, folder)]

    def covers(folder: Path) -> bool:
        return data.feature_index.keys() <= read_table(folder / "ivector_online.scp").keys()

    if known := next(filter(covers, (*given, *_namesakes_first(used, data))), None):
        return known
    found = [*filter(covers, _namesakes_first(stored, data))]
    is_certain = len(found) == 1 or all((f / "final.ie.id").exists() for f in (model, *found))
    return found[0] if found and is_certain else None


def extractors_differ(one: Path, other: Path) -> bool:
    """Old scripts did not note which extractor was used."""
    are_noted = all((folder / "final.ie.id").exists() for folder in (one, other))
    return are_noted and len({(f / "final.ie.id").read_bytes().strip() for f in (one, other)}) > 1


def _are_ivectors_of(model: Path, folder: Path) -> bool:
    return os.path.isfile(folder / "ivector_online.scp") and not extractors_differ(model, folder)


def _namesakes_first(folders: Iterable[Path], data: DataDir) -> list[Path]:
    """Two sets may have the same speakers."""
    name = data.path.absolute().name.removesuffix("_hires")
    return sorted(folders, key=lambda folder: name not in folder.name)
