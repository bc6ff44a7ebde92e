"""`open_posteriors`, on posteriors that are made to spell known mistakes."""

import numpy as np
import pytest
import soundfile
from helpers import write
from scipy.special import log_softmax

import pyvot
from pyvot.io.kaldi.archives import write_matrices

LETTERS = ["<pad>", "|", *"ABCDEGHLOST"]
PHONES = ["<blk>", *"K AE T D AO G".split()]
ARPA = "\\data\\\nngram 1={}\n\n\\1-grams:\n-99 <s>\n-1 </s>\n{}\n\\end\\\n"


def matrix(spoken, tokens):
    """Two frames of each token, then blanks. `O/A` is a frame where O narrowly beats A."""
    rows = []
    for symbol in spoken:
        row = np.full(len(tokens), -20.0)
        for rank, token in enumerate(symbol.split("/")):
            row[tokens.index(token)] = -0.5 * rank
        rows += [row, row, *[np.where(np.arange(len(tokens)), -20.0, 0)] * 3]
    return log_softmax(np.array(rows), axis=1).astype(np.float32)


def lay_out(folder, text, spoken, tokens, change=lambda values: values):
    for split in ("dev", "test"):
        names = [f"{split}{n}-1" for n in range(4)]
        write(folder / split / "text", "".join(f"{name} {text}\n" for name in names))
        write(folder / split / "utt2spk", "".join(f"{name} {name[:-2]}\n" for name in names))
        for name in names:
            np.save(folder / split / f"{name}.npy", change(matrix(spoken, tokens)))
    listed = write(folder / "tokens.txt", "".join(f"{s} {n}\n" for n, s in enumerate(tokens)))
    return {"dev": folder / "dev", "test": folder / "test", "tokens": listed, "frame_ms": 20}


def letters(folder, **more):
    spoken = [*"THE|C", "O/A", *"T|CALLS|DOGS"]
    return lay_out(folder, "the cat calls dogs", spoken, LETTERS, **more) | {"workers": 1}


def unigrams(folder, *words):
    lines = "".join(f"-1 {word}\n" for word in words)
    return write(folder / "lm.arpa", ARPA.format(len(words) + 2, lines))


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: 3 + x + np.arange(len(x))[:, None],
        np.exp,
        np.negative,
        lambda x: x / np.log(10),
        lambda x: x.T,
        lambda x: np.where(x < -15, -np.inf, x)[None].astype(np.float16),
    ],
    ids=["as it is", "logits", "probabilities", "costs", "base 10", "turned", "a batch"],
)
def test_matrices_as_toolkits_save_them(change, tmp_path):
    seen = []

    def looking(frames):
        seen.append(frames.score())
        return seen[-1]

    work = pyvot.open_posteriors(**letters(tmp_path, change=change), blank="<pad>")
    result = work.compare(frame_strategy=looking)
    assert result.per == result.baseline_per == 25
    assert result.hypotheses["test0-1"] == ["the", "cot", "calls", "dogs"]
    wanted = matrix([*"THE|C", "O/A", *"T|CALLS|DOGS"], LETTERS)
    np.testing.assert_allclose(np.exp(seen[0]), np.exp(wanted), atol=1e-3)


def test_a_language_model_mends_the_spelling_and_blanks_can_be_skipped(tmp_path):
    lm = unigrams(tmp_path, "THE", "CAT", "CALLS", "CALS", "DOGS", "DOG")
    result = pyvot.open_posteriors(**letters(tmp_path), lm=lm).compare("skip_blanks")
    assert (result.baseline_per, result.per, result.drop_rate) == (0, 0, 0.6)


def test_blank_as_a_replacement_differs_from_copying(tmp_path):
    work = pyvot.open_posteriors(**letters(tmp_path))

    def one_in_five(frames):
        assert frames.blank == 0
        return frames.score(range(0, len(frames), 5)).repeat(5, axis=0)

    assert work.compare(frame_strategy=one_in_five).hypotheses["test0-1"][2] == "cals"
    assert work.compare(drop="regular:4/5").per == 50
    assert work.compare(drop="regular:4/5", replace="blank").per == 25


def test_phones_take_rescorers_and_a_lexicon(tmp_path):
    spoken, times = ["K", "AO/AE", "T"], set()

    def doubts_ao(arcs):
        times.update(arcs.start[arcs.phones == "T"].round(4))
        return -1.0 * (arcs.phones == "AO")

    given = lay_out(tmp_path, "k ae t", spoken, PHONES)
    result = pyvot.open_posteriors(**given, workers=1).compare(
        lattice_rescorer=doubts_ao, rescorer_weight=2
    )
    assert (round(result.baseline_per), result.per, result.unit) == (33, 0, "phones")
    assert times == {0.2025}
    given = lay_out(tmp_path, "CAT", spoken, PHONES)
    with pytest.raises(pyvot.PyvotError, match="do not spell the words"):
        pyvot.open_posteriors(**given)
    lexicon = write(tmp_path / "lexicon.txt", "cat K AE1 T\ndog D AO1 G\n")
    work = pyvot.open_posteriors(**given, lm=unigrams(tmp_path, "CAT", "DOG"), lexicon=lexicon)
    assert work.compare("drop_half").baseline_per == 0


def test_an_archive_serves_as_well(tmp_path):
    given = letters(tmp_path)
    files = sorted(given["test"].glob("*.npy"))
    found = [(path.stem, np.load(path)) for path in files]
    write_matrices(given["test"] / "logprobs.ark", found, given["test"] / "logprobs.scp")
    for path in files:
        path.unlink()
    assert pyvot.open_posteriors(**given).compare("drop_half").baseline_per == 25


def test_what_cannot_be_mended_is_named(tmp_path):
    def refused(message, action=lambda work: None, **changes):
        with pytest.raises(pyvot.PyvotError, match=message):
            action(pyvot.open_posteriors(**given | changes))

    given = letters(tmp_path)
    refused("in milliseconds", frame_ms=0.02)
    refused("tokens are letters", lambda work: work.compare(lattice_rescorer=lambda arcs: 0))
    refused("has no phone times", lambda work: work.compare("keep_landmarks"))
    refused("cannot be trained again", lambda work: work.compare("drop_half", folds=2))
    soundfile.write(tmp_path / "a.wav", np.zeros(57600), 16000)
    write(tmp_path / "dev/wav.scp", "".join(f"dev{n}-1 {tmp_path}/a.wav\n" for n in range(4)))
    refused("a frame for each 40 ms")
    spoilt = tmp_path / "test/test2-1.npy"
    np.save(spoilt, np.load(spoilt) * np.nan)
    refused(r"test2-1.npy: frame 0 has NaN")
    spoilt.write_bytes(spoilt.read_bytes()[:200])
    refused(r"test2-1.npy: is damaged")
    spoilt.unlink()
    refused("no posteriors for 1 of its utterances, such as test2-1")
