"""Files such as `cmvn_opts`, which hold the options of one of Kaldi's programs."""

from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import read_text


def read_options(path: Path) -> list[conf.Entry]:
    """Those of a `--config` file come first, since the others override them."""
    entries = []
    for option in read_text(path).split():
        key, _, value = option.removeprefix("--").partition("=")
        entries.append(conf.Entry(key.replace("_", "-"), value or "true", str(path)))
    named = (_config_file(path, entry.value) for entry in entries if entry.key == "config")
    inherited = [entry for file in named for entry in conf.read_entries(file)]
    return [*inherited, *(entry for entry in entries if entry.key != "config")]


def _config_file(source: Path, name: str) -> Path:
    """Kaldi's scripts name it from the egs folder, which is somewhere above."""
    for folder in (*source.resolve().parents, Path()):
        if (folder / name).is_file():
            return folder / name
    raise PyvotError(f"{source}: names {name}, which is in no folder above it. Put that file back.")
