"""Work that is skipped when its revision, settings, inputs and outputs are as they were."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pyvot import __version__
from pyvot.core import conf
from pyvot.core.files import require_file
from pyvot.core.logs import logging_to
from pyvot.core.system import stored_name
from pyvot.experiment import stamps
from pyvot.experiment.revisions import Kind, changes_to

log = logging.getLogger(__name__)


class Step:
    def __init__(
        self,
        kind: Kind,
        folder: Path,
        inputs: Iterable[Path | None],
        *configs: object,
        name: str = "",
        **settings: str,
    ):
        """`configs` are conf dataclasses. `name` is that of its stamp and log, if not `kind`."""
        self.kind, self.name, self.folder = kind, name or kind, folder
        self._revision = 1 + len(changes_to(kind))
        self._stamp = stamps.stamp_path(folder, self.name)
        self._settings = {key.replace("_", "-"): value for key, value in settings.items()}
        self._defaults: dict[str, str] = {}
        for config in configs:
            self._settings |= conf.as_strings(config)
            self._defaults |= conf.as_strings(type(config)())
        self._inputs = {self._name_of(path): path for path in inputs if path}
        for path in self._inputs.values():
            if not path.is_dir():
                require_file(path, f"It is needed to make {folder}.")
        self._outputs: list[Path] = []
        self._input_states: dict[str, stamps.FileState] = {}
        self._contents: dict[str, dict[str, stamps.FileState]] = {}

    def _name_of(self, path: Path) -> str:
        # Relative names let a work folder be moved.
        return path.as_posix() if path.is_absolute() else stored_name(path, self.folder)

    def is_current(self) -> bool:
        stamp = stamps.read_stamp(self._stamp)
        if stamp and stamp.outdated:
            log.info("%s: %s.", self.folder, stamp.outdated)
        return bool(
            stamp
            and not stamp.outdated
            # A key that did not exist then is taken to have had its default.
            and self._defaults | stamp.settings == self._settings
            and stamp.inputs.keys() == self._inputs.keys()
            and all(stamp.has_unchanged(name, path) for name, path in self._inputs.items())
            and all(stamps.unchanged(self.folder / n, was) for n, was in stamp.outputs.items())
        )

    @property
    def key(self) -> str:
        """Identifies this work, once begun, so that its finished jobs can be kept."""
        digests = {name: state[0] for name, state in self._input_states.items()}
        return stamps.digest_of([self._revision, self._settings, digests])

    def output(self, name: str) -> Path:
        self._outputs.append(self.folder / name)
        return self._outputs[-1]

    def begin(self) -> None:
        stamps.withdraw(self._stamp)
        (self.folder / "log").mkdir(parents=True, exist_ok=True)
        self._input_states = {name: stamps.state_of(path) for name, path in self._inputs.items()}
        self._contents = {
            name: {file: stamps.state_of(path) for file, path in stamps.files_in(folder).items()}
            for name, folder in self._inputs.items()
            if folder.is_dir()
        }

    def finish(self) -> None:
        outputs = {stored_name(p, self.folder): stamps.state_of(p) for p in self._outputs}
        work = (self.kind, self._settings, self._input_states, outputs, self._revision)
        stamp = stamps.Stamp(__version__, *work, stamps.library_versions(), self._contents)
        stamps.write_stamp(self._stamp, stamp)

    @contextmanager
    def running(self, doing: str) -> Iterator[None]:
        """Begin, then as `finishing`."""
        self.begin()
        with self.finishing(doing):
            yield

    @contextmanager
    def finishing(self, doing: str) -> Iterator[None]:
        """Finish a step that has begun, keeping the details in `log/NAME.log`."""
        began = time.monotonic()
        with logging_to(self.folder / "log" / f"{self.name}.log"):
            log.info("%s: %s", self.folder, doing)
            log.debug("settings: %s", self._settings)
            yield
            self.finish()
            log.debug("finished in %.1f s", time.monotonic() - began)
