"""From a corpus to Kaldi data dirs and a dictionary."""

import dataclasses
import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import visible_files, write_lines
from pyvot.core.logs import NOTICE
from pyvot.core.records import write_record
from pyvot.corpora import demo, free, kaldi_dirs, librispeech, timit
from pyvot.corpora.corpus import SPLITS, Corpus, Utterance, check_audio, raise_problems, read_split
from pyvot.corpora.lexicon import (
    LookedUp,
    cmudict_path,
    lexicon_for,
    look_up,
    own_lexicon,
    unscored_phones,
)
from pyvot.corpora.settings import CorpusConfig
from pyvot.corpora.splits import Fold, held_out, split_for
from pyvot.experiment.options import BUILT_IN_CORPORA
from pyvot.experiment.step import Step
from pyvot.io.ctm import write_ctm
from pyvot.io.kaldi.dict_dir import Dictionary, write_dictionary, write_lexicon
from pyvot.io.kaldi.tables import write_table
from pyvot.io.kaldi.wav_scp import format_entry

log = logging.getLogger(__name__)

GUESSES = "guessed_words.txt"
CORPUS_RECORD = Path("data/corpus.json")


@dataclass(frozen=True)
class CorpusRecord:
    name: str
    synthetic: bool
    notes: list[str]
    sizes: dict[str, str]


def prepare_data(
    name: str,
    data: Path,
    config_file: Path | None,
    started_in: Path,
    allow_commands: bool,
    fold: Fold | None = None,
) -> None:
    """`name` is a built-in corpus or a folder, whose relative paths are from `started_in`."""
    config = conf.load(CorpusConfig(), config_file)
    folder = corpus_folder(name)
    named = [started_in / path for path in (config.lexicon, config.split) if path]
    step = Step("data", data, [folder, config_file, *named], corpus=name)
    if step.is_current():
        return
    corpus = demo.read() if name == "demo" else _read_corpus(folder, started_in, allow_commands)
    _choose_split(corpus, folder, config, started_in)
    used = {*corpus.split_of, *(corpus.spare if fold else ())}
    utterances = [utterance for utterance in corpus.utterances if utterance.speaker in used]
    if config.channel:
        utterances = [_with_channel(utterance, config.channel) for utterance in utterances]
    durations = check_audio(utterances, corpus.problems)
    raise_problems(folder, corpus.problems)

    notes = []
    if corpus.phones:
        phone_loop = Dictionary({phone: {(phone,): 1.0} for phone in sorted(corpus.phones)})
        words = LookedUp(phone_loop, Counter(), {})
    else:
        source = lexicon_for(folder, config.lexicon, started_in)
        notes += [] if source else ["The corpus has no lexicon, so CMUdict is used."]
        tokens = [word for utterance in utterances for word in utterance.words]
        words = look_up(tokens, source or cmudict_path())
        notes += _note_on_missing(words, len(tokens), source or cmudict_path(), data / "local")
        corpus.score_map = dict.fromkeys(unscored_phones(words.dictionary), "")
    dictionary = words.dictionary
    if fold:
        corpus.split_of = split_for(fold, {u.speaker for u in utterances}, corpus.genders)
        corpus.split_note = f"Fold {fold.number} of {fold.of}."
    notes = [corpus.split_note, *notes, *_fill_in_sets(corpus, utterances, durations)]
    sets = {s: [u for u in utterances if corpus.split_of[u.speaker] == s] for s in SPLITS}

    with step.running(f"preparing {corpus.name}"):
        counts = (f"{word} {count}" for word, count in words.missing.most_common())
        write_lines(step.output("local/oov_words.txt"), counts)
        write_lexicon(step.output(f"local/{GUESSES}"), words.guessed)
        if empty := [split for split in SPLITS if not sets[split]]:
            raise PyvotError(
                f"{folder}: has no usable utterances for {' or '.join(empty)}. {' '.join(notes)} "
                "To assign speakers to train, dev and test, put a split.tsv there with the "
                "columns speaker and split."
            )
        write_dictionary(dictionary, lambda name: step.output(f"local/dict/{name}"))
        sizes = {}
        for split, members in sets.items():
            _write_data_dir(step, split, members, corpus, dictionary, durations)
            voices = len({utterance.speaker for utterance in members})
            minutes = sum(durations[utterance] for utterance in members) / 60
            sizes[split] = f"{voices} speakers, {len(members)} utterances, {minutes:.1f} minutes"
            log.info("  %s: %s", split, sizes[split])
        for note in notes:
            is_unusual = any(
                words in note for words in ("INCOMPLETE", "left out", "has no", "missing")
            )
            log.log(NOTICE if is_unusual and not fold else logging.INFO, note)
        record = CorpusRecord(corpus.name, corpus.synthetic, notes, sizes)
        write_record(step.output(CORPUS_RECORD.name), record)


def _note_on_missing(words: LookedUp, tokens: int, lexicon: Path, local: Path) -> list[str]:
    if not (missing := words.missing):
        return []
    some = ", ".join(word for word, _ in missing.most_common(3))
    if missing.total() > tokens / 2:
        raise PyvotError(
            f"{lexicon}: lacks {missing.total() / tokens:.0%} of the corpus's words, such as "
            f"{some}. Give the corpus's own lexicon with --corpus.lexicon in a --conf file."
        )
    note = (
        f"{len(missing)} words ({missing.total()} tokens) are missing from the lexicon, such as "
        f"{some}. They are listed in {local / 'oov_words.txt'}."
    )
    if words.guessed:
        note += (
            f" {len(words.guessed)} of them get guessed pronunciations ({local / GUESSES}), "
            "which scoring uses too."
        )
    if unknown := len(missing) - len(words.guessed):
        note += (
            f" {unknown} of them become {words.dictionary.unknown_word}, which is modelled as "
            "noise and not scored."
        )
    return [note]


def corpus_folder(name: str) -> Path:
    if name == "demo":
        return demo.FOLDER
    return free.FETCHERS[name]() if name in free.FETCHERS else Path(name)


def _choose_split(corpus: Corpus, folder: Path, config: CorpusConfig, started_in: Path) -> None:
    split_file = started_in / config.split if config.split else folder / "split.tsv"
    has_split_file = bool(config.split) or split_file.exists()
    if config.test_set == "complete":
        if corpus.name != "TIMIT" or has_split_file:
            raise PyvotError(
                f"{split_file if has_split_file else folder}: is not full TIMIT with its own "
                "split, so it has no complete test set. Remove --corpus.test-set."
            )
        timit.use_complete_test_set(corpus)
    elif has_split_file:
        speakers = {utterance.speaker for utterance in corpus.utterances} | set(corpus.genders)
        if (split_of := read_split(split_file, speakers)) != corpus.split_of:
            corpus.split_of, corpus.spare = split_of, set()
            corpus.split_note = (
                f"The speakers are split as in {split_file.name}, which is not a standard split."
            )


def _fill_in_sets(
    corpus: Corpus, usable: Sequence[Utterance], durations: Mapping[Utterance, float]
) -> list[str]:
    """Give a corpus of two sets its third. Returns what was done, as notes."""
    present, notes = set(corpus.split_of.values()), []
    if present == {"train", "dev"}:
        corpus.split_of |= {s: "test" for s, split in corpus.split_of.items() if split == "dev"}
        notes.append("The corpus has no test set, so its dev set is used as the test set.")
    if set(corpus.split_of.values()) == {"train", "test"}:
        seconds = defaultdict[str, float](float)
        for utterance in (u for u in usable if corpus.split_of[u.speaker] == "train"):
            seconds[utterance.speaker] += durations[utterance]
        if dev := held_out(seconds, corpus.genders):
            corpus.split_of |= dict.fromkeys(dev, "dev")
            notes.append(
                f"This split has no dev set, so {len(dev)} of the {len(seconds)} training "
                "speakers are held out for tuning. They are listed in data/dev/spk2utt."
            )
    return notes


def needs_cmudict(name: str) -> bool:
    """Whether a corpus may be transcribed in words, with no lexicon of its own."""
    if name in BUILT_IN_CORPORA:
        return name == "mini-librispeech"
    return not own_lexicon(Path(name)) and not timit.recognises(visible_files(Path(name)))


def _read_corpus(folder: Path, started_in: Path, allow_commands: bool) -> Corpus:
    if data_dirs := kaldi_dirs.find(folder):
        return kaldi_dirs.read(data_dirs, started_in, allow_commands)
    files = visible_files(folder)
    for reader in (timit, librispeech):
        if reader.recognises(files):
            return reader.read(files)
    raise PyvotError(
        f"{folder}: holds no corpus that pyvot knows. Point --corpus at TIMIT (speaker folders of "
        ".wav and .phn files), LibriSpeech (.flac and .trans.txt), or Kaldi data dirs (wav.scp)."
    )


def _with_channel(utterance: Utterance, channel: int) -> Utterance:
    if utterance.audio.command:
        raise PyvotError(
            f"{utterance.audio.path}: --corpus.channel cannot apply to a command. Choose the "
            "channel in wav.scp."
        )
    audio = dataclasses.replace(utterance.audio, channel=utterance.audio.channel or channel)
    return dataclasses.replace(utterance, audio=audio)


def _write_data_dir(
    step: Step,
    split: str,
    utterances: Sequence[Utterance],
    corpus: Corpus,
    dictionary: Dictionary,
    durations: Mapping[Utterance, float],
) -> None:
    def write(name: str, table: Mapping[str, str]) -> None:
        write_table(step.output(f"{split}/{name}"), table)

    names = Counter(utterance.name for utterance in utterances)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise PyvotError(
            f"{step.folder / split}: would have two utterances named {repeated[0]}. Give each its "
            "own id in the corpus, such as by putting its speaker first."
        )
    by_speaker: dict[str, list[str]] = {}
    for utterance in utterances:
        by_speaker.setdefault(utterance.speaker, []).append(utterance.name)
    write("utt2spk", {u.name: u.speaker for u in utterances})
    write("spk2utt", {speaker: " ".join(sorted(names)) for speaker, names in by_speaker.items()})
    write("utt2dur", {u.name: f"{durations[u]:.4f}" for u in utterances})
    write("text", {u.name: " ".join(u.words) for u in utterances})
    write("phone_text", {u.name: " ".join(dictionary.likeliest(u.words)) for u in utterances})
    write("score_map", corpus.score_map)
    if all(corpus.genders.get(speaker) in ("f", "m") for speaker in by_speaker):
        write("spk2gender", {speaker: corpus.genders[speaker] for speaker in by_speaker})
    if all(utterance.phone_times for utterance in utterances):
        write_ctm(step.output(f"{split}/phones.ctm"), {u.name: u.phone_times for u in utterances})

    entries = {u.name: format_entry(u.audio) for u in sorted(utterances, key=lambda u: u.name)}
    if all(u.audio.start == 0 and u.audio.end is None for u in utterances):
        write("wav.scp", entries)
        return
    # A recording is named after its first utterance.
    recording = {entry: name for name, entry in reversed(entries.items())}
    write("wav.scp", {name: entry for entry, name in recording.items()})
    times = {u.name: (u.audio.start, u.audio.start + durations[u]) for u in utterances}
    lines = {n: f"{recording[entries[n]]} {a:.7f} {b:.7f}" for n, (a, b) in times.items()}
    write("segments", lines)
