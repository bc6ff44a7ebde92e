"""Opening an egs folder: from one of its models to a work folder that the recipe's steps accept."""

import argparse
import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyvot.core import conf
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.records import find_record, read_record, write_record
from pyvot.corpora.data_dir import DataDir
from pyvot.evaluation.names import BASELINE
from pyvot.evaluation.units import PHONES, WORDS, Unit
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.egs.finding import Model, Sources, find_model, find_sources, mfcc_settings
from pyvot.experiment.egs.layout import contents_for, write_contents
from pyvot.experiment.egs.record import EGS_RECORD, EgsRecord, Named
from pyvot.experiment.options import RUN_RECORD, LastRun, RunOptions, recipe_root
from pyvot.experiment.plan import make_plan
from pyvot.experiment.step import Step
from pyvot.experiment.work_folder import begin_run, lock
from pyvot.features.settings import MfccConfig
from pyvot.models.gmm.model import GmmModel
from pyvot.models.kaldi.model import KaldiNetwork, Nnet3Model
from pyvot.models.kaldi.nnet3 import CHAIN_POST_DECODE_ACWT, NO_TIME_SAVED, require_program
from pyvot.models.registry import open_model
from pyvot.recogniser.recogniser import Recogniser
from pyvot.search.formats.graph_dir import GraphDir
from pyvot.search.settings import SearchConfig

WORK_FOLDERS = Path("exp/pyvot")
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class EgsWork:
    path: Path
    model: str
    """Its name there: `chain_tdnn` for `exp/chain/tdnn`."""
    unit: Unit
    root: Path
    mfcc: MfccConfig | None
    is_chain: bool

    def begin(
        self,
        strategies: Sequence[str],
        allow_commands: bool,
        conf_file: str | None = None,
        search: Sequence[conf.Entry] = (),
    ) -> list[str]:
        """Copy in the settings and strategies, as `run.sh` does. Gives the strategies' names."""
        given: dict[str, Any] = dict.fromkeys(f.name for f in conf.keys_of(RunOptions).values())
        given |= {"work": self.path, "strategies": " ".join(strategies), "conf": conf_file}
        plan = make_plan(argparse.Namespace(**given), recipe_root())
        settings = plan.sections["search"]
        if self.is_chain and settings.post_decode_acwt == SearchConfig.post_decode_acwt:
            settings = replace(settings, post_decode_acwt=CHAIN_POST_DECODE_ACWT)
        own = {"search": conf.apply_entries(settings, search), "mfcc": self.mfcc or MfccConfig()}
        chosen = (str(self.root), self.model, self.unit.name, allow_commands)
        keys = ("corpus", "models", "unit", "allow_commands")
        options = replace(plan.options, **dict(zip(keys, chosen, strict=True)))  # type: ignore[arg-type]
        with contextlib.chdir("."):  # begin_run goes into the work folder.
            begin_run(replace(plan, options=options, sections=plan.sections | own), lambda: None)
        return list(plan.strategies)


def is_egs_folder(folder: Path) -> bool:
    """Whether it is an egs folder, or a work folder that stands for one."""
    is_egs = (folder / "exp").is_dir() and not (folder / ".pyvot.lock").exists()
    return (is_egs and not (folder / RUN_RECORD).exists()) or bool(_record_in(folder))


def egs_above(model: Path) -> Path:
    """The current folder if the model is below it, as Kaldi's scripts assume."""
    parents = Path(os.path.abspath(model)).parents
    below_here = [Path.cwd()] * (Path.cwd() in parents)
    found = (one for one in (*below_here, *parents, Path.cwd()) if (one / "data").is_dir())
    if root := next(found, None):
        return root
    raise PyvotError(
        f"{model}: is not inside a Kaldi egs folder that has data/. Run this command from the "
        "egs folder."
    )


def open_egs(
    folder: Path,
    model: str | None,
    *,
    work: PathLike | None = None,
    allow_commands: bool | None = None,
    **named: PathLike | Sequence[PathLike],
) -> EgsWork:
    """For `open_work`. The settings and strategies of an earlier run there are kept."""
    if record := _record_in(folder):
        folder, model, work = (folder / record.root).resolve(), record.model, folder
    with laid_out(folder, model, Path(work).absolute() if work else None, **named) as found:
        if not (last := find_record(found.path / RUN_RECORD, LastRun)):
            found.begin([BASELINE], bool(allow_commands))
        elif allow_commands is not None:
            write_record(found.path / RUN_RECORD, replace(last, allow_commands=allow_commands))
    return found


@contextlib.contextmanager
def laid_out(
    root: Path, name: str | None, work: Path | None, **named: PathLike | Sequence[PathLike] | None
) -> Iterator[EgsWork]:
    """Lay the work folder out, or bring it up to date, and keep it locked.

    Args:
        root: The egs folder, as an absolute path.
        name: The model's.
        work: By default, a folder in `exp/pyvot`.
        **named: Fields of `Named`. Those left out are as they were named last time.
    """
    with contextlib.ExitStack() as held:
        with contextlib.chdir(root):
            model = _opened(find_model(name))
            own = re.sub(r"[^\w.+-]+", "_", os.path.relpath(model.path, "exp")).strip("._")
            work = work or root / WORK_FOLDERS / own
            earlier = _earlier_record(work, own)
            chosen = _updated(earlier.named if earlier else Named(), named)
            sources = find_sources(model, chosen)
            unit = _unit_of(model, sources.graph)
            contents = contents_for(model, sources, own, {"graph", f"graph{unit.suffix}"})
            mfcc, corpus = mfcc_settings(DataDir(sources.sets["test"])), _corpus(model, sources)

            work.mkdir(parents=True, exist_ok=True)
            lock(held.enter_context((work / ".pyvot.lock").open("a")).fileno(), work)
            origin = (os.path.relpath(root.resolve(), work.resolve()), str(model.path), chosen)
            record = EgsRecord(*origin, sorted(map(str, contents)), bool(mfcc))
            write_record(work / "exp" / own / EGS_RECORD, record)
            write_contents(work, contents, earlier.laid_out if earlier else ())
            is_chain = model.transitions.topology.is_chain
        with contextlib.chdir(work):
            if corpus != find_record(CORPUS_RECORD, CorpusRecord):
                write_record(CORPUS_RECORD, corpus)
            # Kaldi has made the graph, so no step is to make it again.
            if not (
                step := Step("graph", Path("exp", own, f"graph{unit.suffix}"), [])
            ).is_current():
                step.begin()
                step.finish()
        yield EgsWork(work, own, unit, root, mfcc, is_chain)


def _record_in(work: Path) -> EgsRecord | None:
    return next((read_record(path, EgsRecord) for path in work.glob(f"exp/*/{EGS_RECORD}")), None)


def _earlier_record(work: Path, model: str) -> EgsRecord | None:
    record = find_record(work / "exp" / model / EGS_RECORD, EgsRecord)
    is_taken = work.is_file() or any((work / name).exists() for name in ("conf", "data", "results"))
    if is_taken and not record:
        raise PyvotError(
            f"{work}: holds other work, which would be overwritten. Choose a new or empty folder, "
            "with --work in the shell or work= in Python."
        )
    return record


def _opened(path: Path) -> Model:
    model = open_model(path)
    if not isinstance(model, GmmModel | KaldiNetwork):
        raise PyvotError(
            f"{path}: was trained by pyvot, not by Kaldi. Open the work folder that made it."
        )
    if isinstance(model, Nnet3Model):
        require_program(path / "final.mdl")
    return model


def _updated(named: Named, given: dict[str, PathLike | Sequence[PathLike] | None]) -> Named:
    changes: dict[str, Any] = {}
    for key, value in given.items():
        if key not in vars(named):
            valid = [*vars(named), "work", "allow_commands"]
            raise PyvotError(f"Unknown keyword '{key}'. {suggest(key, valid)}")
        if value is not None:
            paths = tuple(map(str, [value] if isinstance(value, str | os.PathLike) else value))
            changes[key] = paths if isinstance(getattr(named, key), tuple) else " ".join(paths)
    return replace(named, **changes)


def _unit_of(model: Model, graph: Path) -> Unit:
    folder = GraphDir(graph)
    recogniser = Recogniser(model, folder.words, lambda: folder.graph_for(model), SearchConfig())
    return WORDS if recogniser.has_words else PHONES


def _corpus(model: Model, sources: Sources) -> CorpusRecord:
    used: dict[str, Path | None] = {"model": model.path, "graph": sources.graph, **sources.sets}
    used |= {
        "transforms": sources.transforms.get("test"),
        "i-vectors": sources.ivectors.get("test"),
    }
    listed = ", ".join(f"{role} {path}" for role, path in used.items() if path)
    notes = [
        f"These Kaldi folders were used: {listed}.",
        *[NO_TIME_SAVED] * isinstance(model, Nnet3Model),
    ]
    if sources.sets["dev"].samefile(sources.sets["test"]):
        notes.append(
            "The weights are chosen on the test set itself, so its figures are optimistic."
        )
    sizes = {
        role: f"{len(data.by_speaker)} speakers, {len(data.speaker_of)} utterances"
        for role, data in zip(sources.sets, map(DataDir, sources.sets.values()), strict=True)
    }
    return CorpusRecord("/".join(Path.cwd().parts[-2:]).lstrip("/"), False, notes, sizes)
