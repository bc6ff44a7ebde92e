"""TIMIT, as the LDC lays it out or as NLTK's sample does."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pyvot.core.errors import PyvotError, noting_problems
from pyvot.core.time import Segment
from pyvot.corpora.corpus import Corpus, Utterance
from pyvot.io.audio import AudioSource
from pyvot.io.ctm import read_phn
from pyvot.phonetics.phones import TIMIT_48_TO_39, TIMIT_61, TIMIT_61_TO_48

CORE_TEST = frozenset(
    "fdhc0 felc0 fjlm0 fmgd0 fmld0 fnlp0 fpas0 fpkt0 mbpm0 mcmj0 mdab0 mgrt0 mjdh0 mjln0 mjmp0 "
    "mklt0 mlll0 mlnt0 mnjm0 mpam0 mtas1 mtls0 mwbt0 mwew0".split()
)
DEV = frozenset(
    "fadg0 faks0 fcal1 fcmh0 fdac1 fdms0 fdrw0 fedw0 fgjd0 fjem0 fjmg0 fjsj0 fkms0 fmah0 fmml0 "
    "fnmr0 frew0 fsem0 majc0 mbdg0 mbns0 mbwm0 mcsh0 mdlf0 mdls0 mdvc0 mers0 mgjf0 mglb0 mgwt0 "
    "mjar0 mjfc0 mjsw0 mmdb1 mmdm2 mmjr0 mmwh0 mpdf0 mrcs0 mreb0 mrjm4 mrjr0 mroa0 mrtk0 mrws1 "
    "mtaa0 mtdt0 mteb0 mthc0 mwjg0".split()
)
STANDARD_SIZES = {"train": 3696, "dev": 400, "test": 192}
COMPLETE_SIZES = {"train": 3696, "test": 1344}
SAMPLE_SPLIT_OF_REGION = {"2": "test", "6": "test", "4": "dev"}
LABEL_RATE = 16000

_SPEAKER_FOLDER = re.compile(r"(?:dr(\d)-)?([fm][a-z]{3}\d)")
# The SA sentences, which every speaker reads, are left out.
_SENTENCE_FILE = re.compile(r"(s[ix]\d+)\.(phn|wav|wav\.wav|flac|sph)")
_AUDIO_PREFERENCE = ("wav", "wav.wav", "flac", "sph")


def recognises(files: Sequence[Path]) -> bool:
    return any(_SENTENCE_FILE.fullmatch(path.name.lower()) and _speaker(path) for path in files)


def _speaker(path: Path) -> re.Match[str] | None:
    return _SPEAKER_FOLDER.fullmatch(path.parent.name.lower())


def read(files: Sequence[Path]) -> Corpus:
    sentences: dict[tuple[str, str], dict[str, Path]] = {}
    corpus = Corpus("TIMIT", [], {}, score_map=TIMIT_48_TO_39)
    corpus.phones = frozenset(TIMIT_61_TO_48.get(phone, phone) for phone in TIMIT_61) - {""}
    is_sample = False
    for path in files:
        folder, name = _speaker(path), _SENTENCE_FILE.fullmatch(path.name.lower())
        if not (folder and name):
            continue
        region, speaker = folder.groups()
        found = sentences.setdefault((speaker, name[1]), {})
        if found.setdefault(name[2], path).parent != path.parent:
            raise PyvotError(
                f"{path}: the same sentence is also at {found[name[2]]}. "
                "Point --corpus at just one copy of TIMIT."
            )
        corpus.genders[speaker] = speaker[0]
        is_sample = is_sample or bool(region)
        if split := _split(speaker, region, path):
            corpus.split_of[speaker] = split
        else:
            corpus.spare.add(speaker)

    for (speaker, sentence), found in sorted(sentences.items()):
        with noting_problems(corpus.problems):
            corpus.utterances.append(_utterance(speaker, sentence, found))
    if is_sample:
        corpus.name = "TIMIT sample"
        corpus.split_note = (
            "The test speakers are from dialect regions 2 and 6, and the dev speakers from "
            "region 4."
        )
    else:
        corpus.split_note = _split_note(corpus, "core", STANDARD_SIZES)
    return corpus


def use_complete_test_set(corpus: Corpus) -> None:
    """It includes the standard dev speakers, so dev has to come out of the training set."""
    tested = {*corpus.spare, *(s for s, split in corpus.split_of.items() if split != "train")}
    corpus.split_of |= dict.fromkeys(tested, "test")
    corpus.split_note = _split_note(corpus, "complete", COMPLETE_SIZES)


def _split(speaker: str, sample_region: str | None, path: Path) -> str | None:
    if sample_region:
        return SAMPLE_SPLIT_OF_REGION.get(sample_region, "train")
    if speaker in CORE_TEST | DEV:
        return "test" if speaker in CORE_TEST else "dev"
    return "train" if "train" in [part.lower() for part in path.parts[-4:-2]] else None


def _utterance(speaker: str, sentence: str, found: dict[str, Path]) -> Utterance:
    audio = next((found[kind] for kind in _AUDIO_PREFERENCE if kind in found), None)
    if audio is None:
        raise PyvotError(f"{found['phn']}: has no audio file beside it. Copy it again.")
    if "phn" not in found:
        raise PyvotError(f"{audio}: has no .phn label file beside it. Copy it again.")
    times = [Segment(s.start, s.end, s.label.lower()) for s in read_phn(found["phn"], LABEL_RATE)]
    if unknown := [segment.label for segment in times if segment.label not in TIMIT_61]:
        raise PyvotError(
            f"{found['phn']}: '{unknown[0]}' is not one of TIMIT's 61 phones. Correct it."
        )
    phones = (TIMIT_61_TO_48.get(segment.label, segment.label) for segment in times)
    name = f"{speaker}_{sentence}"
    return Utterance(name, speaker, AudioSource(audio), tuple(filter(None, phones)), tuple(times))


def _split_note(corpus: Corpus, test_set: str, standard: dict[str, int]) -> str:
    sizes = Counter(corpus.split_of.get(utterance.speaker) for utterance in corpus.utterances)
    if all(sizes[split] == size for split, size in standard.items()):
        return f"This is TIMIT's standard split, with the {test_set} test set."
    found = ", ".join(f"{sizes[split]} of {size} {split}" for split, size in standard.items())
    return (
        f"This is an INCOMPLETE copy of TIMIT's standard split ({found} utterances), so results "
        "are not comparable with published ones."
    )
