"""Comparing the hypotheses of any recognisers, with no work folder."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pyvot import __version__
from pyvot.api.result import Evidence, Result, Results
from pyvot.core.errors import PyvotError, suggest
from pyvot.core.parallel import threaded_map
from pyvot.evaluation.many_speakers import score_in_batches
from pyvot.evaluation.matching import matched
from pyvot.evaluation.normalising import differences_of_form, plain_forms, symbols
from pyvot.evaluation.rows import Row, counts_of
from pyvot.evaluation.sctk import Score, Transcripts
from pyvot.evaluation.sctk_install import note_if_missing
from pyvot.evaluation.units import SCORED_UNITS
from pyvot.evaluation.verdict import Comparison
from pyvot.evaluation.verdict import compare as compare_scores
from pyvot.io.transcripts import TranscriptFile, read_speakers, read_transcripts, speaker_in_id
from pyvot.report import text
from pyvot.report.table import PathLike

Source = PathLike | Mapping[str, str | Sequence[str]]
MOST_NAMED = 20


def compare(
    reference: Source,
    baseline: Source,
    *others: Source,
    utt2spk: PathLike | Mapping[str, str] | None = None,
    unit: str = "words",
    normalise: bool = False,
    names: Sequence[str] | None = None,
    comparisons: int | None = None,
) -> Results:
    """Score systems with sclite, and test each of the others against the baseline.

    Parameters
    ----------
    reference, baseline, others
        Files of Kaldi text, trn, CTM or JSON Lines, or dicts from utterance to text.
    utt2spk
        Each utterance's speaker, as a file or a dict. The test is over speakers. By default they
        come from the reference, from an `utt2spk` beside it, or from the ids.
    unit
        `words`, `characters` or `phones`.
    normalise
        Ignore case and punctuation. For ARPAbet phones, ignore case, stress and word position.
    names
        For the baseline and the others. By default they come from the files' names.
    comparisons
        How many to correct for, if more systems were tried than are given.

    Returns
    -------
    A result for each of the others. Its `per` is the error rate in percent, whatever the unit.

    >>> results = pyvot.compare("test/text", "old.trn", "new.json", normalise=True)
    >>> results[0].change, results[0].verdict
    """
    if unit not in SCORED_UNITS:
        raise PyvotError(f"Unknown unit '{unit}'. {suggest(str(unit), SCORED_UNITS)}")
    if not others:
        raise PyvotError("Give the reference, the baseline, and at least one system to compare.")
    counted, sources = SCORED_UNITS[unit], (baseline, *others)
    names, truth = _names(sources, names), _read(reference, is_reference=True)
    forms = plain_forms(counted, truth.tokens)
    applied = list(forms.values()) * normalise
    references = symbols(truth.tokens, counted, applied)
    if not any(references.values()):
        raise PyvotError(f"{_place(reference)}: has utterance ids, but no {unit} to score.")
    speakers, notes = _speakers(reference, truth, utt2spk)
    systems, missing = [], {}
    for name, source in zip(names, sources, strict=True):
        heard, extra = _matching(source, truth.tokens, _read(source, is_reference=False).tokens)
        missing[name] = [utterance for utterance in references if utterance not in heard]
        notes += _about_utterances(name, missing[name], extra)
        differences = differences_of_form(truth.tokens, heard, counted, forms)
        if kinds := [] if normalise else list(differences):
            notes.append(
                f"{name} differs from the reference in {' and in '.join(kinds)}, which counts as "
                "errors. To ignore that, use --normalise (in Python, normalise=True)."
            )
        systems.append(symbols(heard, counted, applied))

    scores = threaded_map(lambda heard: score_in_batches(references, heard, speakers), systems)
    notes += note_if_missing()
    count = checked_count(len(others) if comparisons is None else comparisons)
    tests = threaded_map(lambda score: compare_scores(scores[0], score, count), scores[1:])

    def row(name: str, score: Score, test: Comparison) -> Row:
        failed = len(missing[name])
        own = Row(**vars(test), **counts_of(score), strategy=name, set="test", failed=failed)
        own = replace(own, utterances=len(references))  # sclite counts the pieces of long ones.
        return replace(own, baseline=names[0], unit=unit, pyvot=__version__)

    first, *rows = map(row, names, scores, [Comparison(), *tests])
    for one in (first, *rows):
        if not one.errors:
            notes.append(f"{one.label} makes no errors at all. Check that it is not the reference.")
        elif one.deletions == one.ref_phones:
            notes.append(f"{one.label} has only ids. Check that its text is not missing.")
    said = (*notes, *text.notes(rows, []))
    return Results(
        Result(
            **vars(one),
            baseline_per=first.per,
            notes=said,
            evidence=Evidence(score, scores[0], first, tuple(references), missing, notes),
        )
        for one, score in zip(rows, scores[1:], strict=True)
    )


def checked_count(comparisons: int) -> int:
    if not isinstance(comparisons, int) or comparisons < 1:
        raise PyvotError(f"comparisons: is {comparisons!r}. Give a whole number, 1 or more.")
    return comparisons


def _read(source: Source, is_reference: bool) -> TranscriptFile:
    if isinstance(source, str | os.PathLike):
        return read_transcripts(Path(source).expanduser(), is_reference)
    if not isinstance(source, Mapping):
        raise PyvotError(
            f"Transcripts are given as a {type(source).__name__}. Give a file's path, or a dict "
            "from each utterance's id to its text."
        )
    tokens = {}
    for name, own in source.items():
        if not isinstance(own, Sequence):
            raise PyvotError(f"Utterance '{name}' is {own!r}. Give its text, or a list of tokens.")
        tokens[str(name)] = (own if isinstance(own, str) else " ".join(map(str, own))).split()
    return TranscriptFile(tokens)


def _place(source: object) -> str:
    return "The dict" if isinstance(source, Mapping) else str(source)


def _names(sources: Sequence[Source], given: Sequence[str] | None) -> list[str]:
    """By default, the parts of the paths that tell the files apart."""
    if given is not None:
        if isinstance(given, str) or not len(set(given)) == len(given) == len(sources):
            raise PyvotError(f"Give {len(sources)} different names, with the baseline's first.")
        return list(given)
    names = ["baseline", *(f"system{number}" for number in range(1, len(sources)))]
    files = {
        i: Path(s).absolute() for i, s in enumerate(sources) if isinstance(s, str | os.PathLike)
    }
    parts = {i: (*path.parent.parts, path.stem) for i, path in files.items()}
    shared = set.intersection(*map(set, parts.values())) if parts else set()
    are_distinct = len({path.stem for path in files.values()}) == len(files)
    for index, path in files.items():
        telling = "/".join(part for part in parts[index] if part not in shared)
        names[index] = path.stem if are_distinct else telling or path.name
    return [f"{n} ({i + 1})" if names.count(n) > 1 else n for i, n in enumerate(names)]


def _matching(
    source: Source, references: Transcripts, given: Transcripts
) -> tuple[Transcripts, list[str]]:
    heard, extra = matched(references, given)
    if not heard:
        raise PyvotError(
            f"{_place(source)}: has none of the reference's utterances. It has "
            f"{_some(given, 3) or 'nothing'}, and the reference has {_some(references, 3)}. "
            "Give both files the same ids."
        )
    return heard, extra


def _about_utterances(name: str, missing: Sequence[str], extra: Sequence[str]) -> Iterator[str]:
    if missing:
        yield (
            f"{len(missing)} utterance(s) are missing from {name}, and count as deletions: "
            f"{_some(missing)}."
        )
    if extra:
        yield (
            f"{len(extra)} utterance(s) of {name} are missing from the reference, and are not "
            f"scored: {_some(extra)}."
        )


def _some(names: Collection[str], most: int = MOST_NAMED) -> str:
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(name[:80] for name in list(names)[:most]) + more


def _speakers(
    reference: Source, truth: TranscriptFile, utt2spk: PathLike | Mapping[str, str] | None
) -> tuple[Mapping[str, str], list[str]]:
    """With a note on where they came from, unless the user said."""
    names, notes = truth.tokens.keys(), []
    if utt2spk is None and len(truth.speakers) == len(names):
        return truth.speakers, []
    if utt2spk is None and not isinstance(reference, Mapping):
        beside = Path(reference).expanduser().with_name("utt2spk")
        if Path(reference).name == "text" and beside.is_file():
            utt2spk, notes = beside, [f"The speakers were read from {beside}."]
    if utt2spk is None:
        return _guessed_speakers(names)
    given = utt2spk if isinstance(utt2spk, Mapping) else read_speakers(Path(utt2spk).expanduser())
    found, _ = matched(names, {str(name): str(speaker) for name, speaker in given.items()})
    if unknown := [name for name in names if name not in found]:
        raise PyvotError(
            f"{_place(utt2spk)}: has no speaker for {len(unknown)} of the reference's utterances: "
            f"{_some(unknown, 5)}. It needs a line 'utterance speaker' for each."
        )
    return found, notes


def _guessed_speakers(names: Collection[str]) -> tuple[dict[str, str], list[str]]:
    guessed = {name: speaker_in_id(Path(name).name) for name in names}
    if not 1 < len(speakers := sorted(set(guessed.values()))) < len(names):
        return {name: name for name in names}, []
    return guessed, [
        f"Speakers were taken from the start of each id: {_some(speakers, 4)}. If that is wrong, "
        "give --utt2spk."
    ]
