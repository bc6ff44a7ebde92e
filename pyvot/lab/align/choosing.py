"""Which acoustic model aligns: the English one, one that was kept, or one trained now."""

import logging
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from pyvot.core.errors import PyvotError, suggest
from pyvot.core.parallel import parallel_map
from pyvot.core.time import FRAME_SHIFT
from pyvot.lab.align.aligning import Piece, align_pieces
from pyvot.lab.align.cutting import WINDOW_FRAMES
from pyvot.lab.align.edges import CLOSE, WIDE, Edges
from pyvot.lab.align.graphs import PhoneIds
from pyvot.lab.align.model import NOISE, AcousticModel, load_kept_model, load_model
from pyvot.lab.align.pronouncing import Pronouncer

log = logging.getLogger(__name__)

MODELS = ("auto", "english", "own")
MINUTES_TO_TRAIN, MOST_MINUTES_TO_TRAIN = 20, 240


class Choice(NamedTuple):
    model: AcousticModel
    ids: PhoneIds
    remark: str = ""
    """The sentence that says which it is."""
    is_new: bool = False


def check_model_name(name: str) -> None:
    if name not in MODELS and not Path(name).is_dir():
        raise PyvotError(
            f"Unknown aligner model '{name}'. {suggest(name, MODELS)} Or give a model's folder."
        )


def first_model(name: str, pronouncer: Pronouncer) -> Choice:
    """The one that is at hand, with the phones of it that may stand for each of the lexicon's."""
    is_kept = name not in MODELS
    model = load_kept_model(Path(name)) if is_kept else load_model()
    number_of = {phone: number for number, phone in enumerate(model.phones) if number}
    ids: dict[str, Sequence[int]] = {}
    for phone in pronouncer.phones:
        nearest = pronouncer.nearest(phone)
        if is_kept and phone in number_of:
            nearest = [phone]
        elif is_kept:
            nearest = [own for own in number_of if pronouncer.nearest(own)[:1] == nearest[:1] != []]
        if own_ids := [number_of[own] for own in nearest if own in number_of]:
            ids[phone] = own_ids
    return Choice(model, ids)


def chosen_model(
    name: str,
    first: Choice,
    groups: Sequence[Sequence[Piece]],
    pronouncer: Pronouncer,
    workers: int,
) -> Choice:
    """Each group is one speaker's."""
    pieces = [piece for group in groups for piece in group]
    minutes = sum(len(piece.mfccs) for piece in pieces) * FRAME_SHIFT / 60
    used = {p for piece in pieces for word in piece.words for f in word.forms for p in f} - {NOISE}
    strange = sorted(used - first.ids.keys())
    can_map = 2 * len(strange) <= len(used)
    if name == "own" or (
        name == "auto" and minutes >= MINUTES_TO_TRAIN and not pronouncer.is_english
    ):
        log.info("Training a model on %.0f minutes of these recordings.", minutes)
        every = math.ceil(minutes / MOST_MINUTES_TO_TRAIN)
        model = _trained(
            [group[::every] for group in groups],
            first if can_map else None,
            edges_for(pronouncer),
            workers,
        )
        ids = {phone: (number,) for number, phone in enumerate(model.phones)}
        return Choice(model, ids, f"The aligner was trained on these {minutes:.0f} minutes.", True)
    unused = f" These phones were allowed to match any sound: {_listed(strange)}" * bool(strange)
    if name not in MODELS:
        if not can_map:
            raise PyvotError(
                f"{name}: was trained on other phones than {_listed(strange)}. Use the lexicon or "
                "the language that it was trained with."
            )
        near = sorted(used - {*first.model.phones, *strange})
        unused += f" It lacks these phones, so the nearest were used: {_listed(near)}" * bool(near)
        return first._replace(remark=f"The aligner used the model in {name}.{unused}")
    if pronouncer.is_english:
        remark = "The transcripts were aligned with the English model, adapted to each speaker."
        odd = f" Some phones in {pronouncer.source} are not ARPAbet.{unused}"
        return first._replace(remark=remark + odd * bool(strange))
    if not can_map:
        raise PyvotError(
            f"{pronouncer.source}: its phones, such as {' '.join(strange[:8])}, are not IPA, SAMPA "
            "or ARPAbet. Use one of those, or train on the recordings with --aligner-model own."
        )
    remark = (
        "The transcripts were aligned with the English model, and their phones were mapped to the "
        f"nearest English ones. By default, pyvot trains a model on {MINUTES_TO_TRAIN} minutes of "
        f"speech or more, and these recordings last {minutes:.1f} minutes."
    )
    return first._replace(remark=remark + unused)


def edges_for(pronouncer: Pronouncer) -> Edges:
    return CLOSE if pronouncer.is_english else WIDE


def _listed(phones: Collection[str]) -> str:
    return " ".join(list(phones)[:20]) + " ..." * (len(phones) > 20)


def _trained(
    groups: Sequence[Sequence[Piece]], teacher: Choice | None, edges: Edges, workers: int
) -> AcousticModel:
    """From the `teacher`'s alignments, as a flat start lets every boundary drift."""
    from pyvot.lab.align.training import Transcribed, train_model

    def transcribed(number: int) -> list[Transcribed]:
        usable = [piece for piece in groups[number] if len(piece.mfccs) <= 2 * WINDOW_FRAMES]
        if not teacher:
            return [Transcribed(str(number), *piece) for piece in usable]
        pairs = zip(usable, align_pieces(teacher.model, teacher.ids, usable, edges), strict=True)
        return [Transcribed(str(number), *piece, found.phones) for piece, found in pairs if found]

    speech = parallel_map(transcribed, range(len(groups)), workers, "aligning")
    return train_model([one for own in speech for one in own], workers)
