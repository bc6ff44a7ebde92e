"""What lies behind a work folder's results: settings, seeds, versions and the corpus."""

import contextlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from pyvot import __version__
from pyvot.files import read_text
from pyvot.workflow.plan import RUN_RECORD
from pyvot.workflow.stamps import digest, read_json

LIBRARIES = ("numpy", "scipy", "numba", "kaldi-native-fbank", "kaldifst", "kaldi-decoder", "torch")


def provenance() -> dict[str, Any]:
    versions = {"pyvot": __version__, "python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    corpus = (read_json(Path("data/corpus.json")) or {}) | {
        "source": (read_json(Path(RUN_RECORD)) or {}).get("corpus"),
        "digests": {
            str(path): digest(path) for path in sorted(Path("data").glob("*/raw_mfcc.ark"))
        },
    }
    settings = {
        str(path): read_text(path).splitlines() for path in sorted(Path("conf").rglob("*.conf"))
    }
    return {"versions": versions, "corpus": corpus, "settings": settings}
