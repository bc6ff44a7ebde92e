"""Writing the aligner's TextGrids, where the ones that people have changed stay theirs."""

from collections.abc import Mapping
from pathlib import Path

from pyvot.core.files import write_bytes
from pyvot.io.overwrite_guard import OverwriteGuard
from pyvot.io.textgrid import TextGrid, textgrid_bytes
from pyvot.lab.corrections.recordings import fingerprint_of, name_recordings

_RECORDINGS = "recordings"
"""The guard's entry for the name of each recording's TextGrid."""


def write_alignments(
    guard: OverwriteGuard, grids: Mapping[Path, TextGrid], outputs: Mapping[Path, Path]
) -> list[str]:
    """Gives notes. A changed TextGrid follows its recording to a new name."""
    known, notes = guard.details.setdefault(_RECORDINGS, {}), []
    names = {audio: guard.name_of(outputs[audio]) for audio in grids}
    recordings = name_recordings({names[audio]: fingerprint_of(audio) for audio in grids}, known)
    for audio, name in names.items():
        former = guard.folder / known.get(recordings[name], name)
        if guard.name_of(former) != name and guard.was_edited_by_hand(former):
            if outputs[audio].exists():
                notes.append(
                    f"{former}: has your changes to {audio}, which {outputs[audio]} may lack."
                )
                continue
            write_bytes(outputs[audio], former.read_bytes())
            notes.append(f"{former}: has your changes to {audio}, and was copied to its new name.")
        known[recordings[name]] = name
    left = guard.write({outputs[audio]: textgrid_bytes(grid) for audio, grid in grids.items()})
    return [*notes, *(f"{path}: was changed by hand, and is kept as it is." for path in left)]
