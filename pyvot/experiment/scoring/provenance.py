"""What lies behind a work folder's results: settings, seeds, versions and the corpus."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

from pyvot import __version__
from pyvot.core import conf
from pyvot.core.files import read_text
from pyvot.core.records import read_record
from pyvot.experiment.data.corpus import CORPUS_RECORD, CorpusRecord
from pyvot.experiment.options import RUN_RECORD, LastRun
from pyvot.experiment.settings import SECTIONS
from pyvot.experiment.stamps import digest, digest_of, library_versions, read_stamp
from pyvot.experiment.work_folder import stamps_here


@dataclass(frozen=True)
class SourcedCorpus(CorpusRecord):
    source: str
    digests: dict[str, str]


@dataclass(frozen=True)
class Provenance:
    versions: dict[str, str]
    """Those that wrote the table."""
    corpus: SourcedCorpus
    settings: dict[str, list[str]]
    made_by: dict[str, list[str]] = field(default_factory=dict)
    """The steps that each set of versions did."""
    run_id: str = ""


def provenance() -> Provenance:
    digests = {str(path): digest(path) for path in sorted(Path("data").glob("*/raw_mfcc.ark"))}
    corpus = SourcedCorpus(
        **vars(read_record(CORPUS_RECORD, CorpusRecord)),
        source=read_record(Path(RUN_RECORD), LastRun).corpus,
        digests=digests,
    )
    settings = {str(p): read_text(p).splitlines() for p in sorted(Path("conf").rglob("*.conf"))}
    for section, defaults in SECTIONS.items():
        path = Path("conf", f"{section}.conf")  # An older copy lacks the newer keys.
        settings[str(path)] = conf.as_lines(conf.load_if_present(defaults, path))
    record = Provenance({"pyvot": __version__} | library_versions(), corpus, settings)
    run_id = digest_of(dataclasses.asdict(record))[:8]
    for path in stamps_here():
        if path.parts[0] != "results" and (stamp := read_stamp(path)):
            versions = describe_versions({"pyvot": stamp.pyvot} | stamp.libraries)
            record.made_by.setdefault(versions, []).append(f"{path.parent}: {path.stem[1:]}")
    return dataclasses.replace(record, run_id=run_id)


def describe_versions(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())
