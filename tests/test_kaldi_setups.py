"""Data dirs, options and plugins as Kaldi's users have them."""

import re
import shutil
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile
from helpers import step, transcripts, write

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.parallel import Runner
from pyvot.corpora.data_dir import DataDir
from pyvot.experiment.data.corpus import prepare_data
from pyvot.experiment.data.mfcc import make_mfcc
from pyvot.experiment.preparing.phone_times import landmark_times, reference_times
from pyvot.experiment.preparing.speech import adapted_speech
from pyvot.experiment.setup import Experiment
from pyvot.features.settings import MfccConfig
from pyvot.io.audio import read_audio
from pyvot.io.ctm import read_ctm
from pyvot.io.kaldi.archives import read_scp
from pyvot.io.kaldi.arpa import Arpa
from pyvot.io.kaldi.dict_dir import read_dictionary
from pyvot.io.kaldi.wav_scp import format_entry, parse_entry

PIPE = ("ark:expected/tri2_loglikes.ark", "ark:out.ark")


def data_dir(folder, **files):
    for name, text in {"utt2spk": "u s", **files}.items():
        write(folder / name.replace("wav", "wav.scp"), text + "\n")
    return DataDir(folder)


def experiment(model="tri2", **more):
    folders = (f"exp/{model}", f"exp/{model}/graph", "data/lang", "data/train", "data/dev")
    return Experiment(*map(Path, folders), **more)


@pytest.fixture
def noise(tmp_path):
    """Two seconds, with silence in the first channel."""
    samples = np.random.default_rng(0).uniform(-0.3, 0.3, (32000, 2)) * [0, 1]
    soundfile.write(tmp_path / "noise.wav", samples, 16000)
    return tmp_path / "noise.wav"


@pytest.mark.parametrize("rest", ["-r 8000 -t wav -", "-r8k -t wav -", "-t wav - rate 8k"])
def test_a_pipes_lower_rate_has_its_effect(noise, rest):
    source = parse_entry(f"sox {noise} {rest} remix 2 |", "wav.scp")
    power = np.abs(np.fft.rfft(read_audio(source))) ** 2
    assert power[int(0.55 * len(power)) :].sum() < 1e-4 * power.sum()
    assert parse_entry(format_entry(source), "wav.scp") == source


@pytest.mark.parametrize("rest", ["-b 8 -t wav -", "-e u-law -t wav -", "-t wav - vol 2"])
def test_a_pipe_that_is_not_understood_is_refused_or_run(noise, rest):
    with pytest.raises(PyvotError, match="--allow-commands"):
        parse_entry(f"sox {noise} {rest} |", "wav.scp")
    assert parse_entry(f"sox {noise} {rest} |", "wav.scp", allow_commands=True).command


def test_a_segment_has_its_channel_and_may_overshoot_as_far_as_in_kaldi(noise, tmp_path, caplog):
    def segment(text, entry=noise):
        return data_dir(tmp_path / "set", wav=f"r {entry}", segments=f"u r {text}")

    assert [read_audio(segment(f"0 1 {n}").audio["u"]).any() for n in (0, 1)] == [False, True]
    make_mfcc(found := segment("1 2.4", f"sox {noise} -r 8000 -t wav - |"), None, Runner())
    assert len(found.feature_index["u"].load()) == 98 and "8000 Hz" in caplog.text
    with pytest.raises(PyvotError, match=r"u ends at 2.6 s"):
        make_mfcc(segment("1 2.6"), None, Runner())


@pytest.mark.parametrize(
    ("entry", "channel", "shares"),
    [
        ("{}", "", [1, 0]),
        ("{}", "1", [0, 1]),
        ("sox {} -t wav - |", "", [1, 0]),
        ("cat {} | cat |", "", [1, 0]),
        ("cat {} | cat |", "1", [0, 1]),
        ("sox {} -c 1 -t wav - |", "", [0.5, 0.5]),
        ("sox {} -t wav - channels 1 |", "0", [0.5, 0.5]),
        ("sox {} -c 1 -t wav - remix 2 |", "0", [0, 1]),
        ("sph2pipe -f wav -c 2 {} | sox - -t wav - remix 1 |", "", [0, 1]),
    ],
)
def test_a_stereo_recording_gives_kaldis_channel(tmp_path, entry, channel, shares):
    samples = np.random.default_rng(0).uniform(-0.3, 0.3, (16000, 2))
    soundfile.write(path := tmp_path / "two.wav", samples, 16000)
    data_dir(tmp_path, wav=f"r {entry.format(path)}", segments=f"u r 0 1 {channel}")
    source = DataDir(tmp_path, allow_commands=True).audio["u"]
    np.testing.assert_allclose(read_audio(source), samples @ shares, atol=1e-4)
    if not source.command:
        again = parse_entry(format_entry(source), "wav.scp")
        np.testing.assert_array_equal(read_audio(again), read_audio(source))


def test_taking_the_first_of_several_channels_is_mentioned(noise, caplog):
    read_audio(parse_entry(str(noise), "wav.scp"))
    assert "only the first is used" in caplog.text


def test_a_command_runs_once_for_its_recording_until_its_file_changes(noise, tmp_path):
    calls, names = tmp_path / "calls", [f"u{n}" for n in range(9)]
    data_dir(
        tmp_path / "set",
        utt2spk="\n".join(f"{name} s" for name in names),
        wav="\n".join(f"r{n} echo {n} >>{calls}; cat {noise} |" for n in range(3)),
        segments="\n".join(f"{name} r{n % 3} 0.{n} 1.{n}" for n, name in enumerate(names)),
    )
    make_mfcc(found := DataDir(tmp_path / "set", allow_commands=True), None, Runner())
    assert calls.read_text().split() == ["0", "1", "2"]
    soundfile.write(noise, np.full(32000, 0.5), 16000)
    assert read_audio(found.audio["u0"]).min() == 0.5


def shortened(channels, coding="pcm"):
    """SPHERE with a shorten stream, of blocks of 250 first differences in Rice's code."""

    def rice(number, bits):
        return "0" * (number >> bits) + "1" + format(number % 2**bits, f"0{bits}b") * bool(bits)

    def whole(number):
        return rice(number.bit_length(), 2) + rice(number, number.bit_length())

    steps = np.diff(channels, prepend=0)
    codes = np.where(steps < 0, 2 * ~steps + 1, 2 * steps).reshape(len(channels), -1, 250)
    bits = "".join(map(whole, (5, len(channels), 250, 0, 0, 0)))
    for block in codes.swapaxes(0, 1).reshape(-1, 250).tolist():
        bits += rice(1, 2) + rice(8, 3) + "".join(rice(code, 9) for code in block)
    bits += rice(4, 2)
    bits += "0" * (-len(bits) % 32)
    kind = f"{coding},embedded-shorten-v2.00"
    header = (
        f"NIST_1A\n   1024\nchannel_count -i {len(channels)}\nsample_count -i {channels.shape[1]}\n"
        "sample_rate -i 16000\nsample_n_bytes -i 2\nsample_byte_format -s2 01\n"
        f"sample_coding -s{len(kind)} {kind}\nend_head\n"
    )
    return header.encode().ljust(1024) + b"ajkg\2" + int(bits, 2).to_bytes(len(bits) // 8, "big")


@pytest.mark.parametrize("name", ["call.sph", "call.wv1"])
def test_shorten_is_read_or_else_left_to_sph2pipe(tmp_path, name):
    channels = np.random.default_rng(0).integers(-900, 900, (2, 4000))
    (path := tmp_path / name).write_bytes(shortened(channels))
    entry = f"sph2pipe -f wav -p -c 2 {path} |"
    np.testing.assert_array_equal(read_audio(parse_entry(entry, "wav.scp")) * 2**15, channels[1])
    path.write_bytes(shortened(channels)[:-3000])
    with pytest.raises(PyvotError, match="cut off"):
        read_audio(parse_entry(entry, "wav.scp"))
    path.write_bytes(shortened(channels, "ulaw"))
    with pytest.raises(PyvotError, match="--allow-commands"):
        parse_entry(entry, "wav.scp")
    assert parse_entry(entry, "wav.scp", allow_commands=True).command


@pytest.mark.parametrize(
    ("lines", "probabilities"),
    [
        (["0.99\t0.05\t1.3\t0.8", "1\t0.2\t1\t1"], [0.99, 1]),
        (["1\t1\t1\t1", ""], [1, 1]),
        (["1", "1"], [1, 1]),
        (["0.5\t0\t2\t1.1", "0.4\t0.1\t1.5\t1"], [0.5, 0.4]),
        (["0.0", "1 0.3"], [0.01, 1]),
        (["0,5\t0,1\t1\t1,2", "1e-04\t1\t1\t1"], [0.5, 1e-4]),
    ],
)
def test_the_numbers_of_an_mfa_dictionary_are_not_phones(tmp_path, lines, probabilities):
    path = write(tmp_path / "mfa.dict", "".join(f"w{n}\t{x}\th æ d\n" for n, x in enumerate(lines)))
    found = read_dictionary(path).lexicon
    assert list(found.values()) == [{("h", "æ", "d"): p} for p in probabilities]


def test_a_dictionary_may_be_quoted_but_has_no_numbers_among_its_phones(tmp_path):
    path = write(tmp_path / "mfa.dict", '"had"\t0.5\t0.2\t1\t1\t"h æ d"\n')
    assert read_dictionary(path).lexicon == {"had": {("h", "æ", "d"): 0.5}}
    with pytest.raises(PyvotError, match=r"dict:2: has the number 0.9 among the phones of 'new'"):
        read_dictionary(write(path, "had\t0.5\th æ d\nnew york\t0.9\tn j uː\n"))


def test_phones_that_look_like_numbers_stay_phones(tmp_path):
    sampa = read_dictionary(write(tmp_path / "lexiconp.txt", "a 0.5 1 d\nb 1 d 1\n")).lexicon
    assert sampa == {"a": {("1", "d"): 0.5}, "b": {("d", "1"): 1}}
    numbered = read_dictionary(write(tmp_path / "lexicon.txt", "a 1 20 3 4 5\nb 7 1\n")).lexicon
    assert [*numbered["a"], *numbered["b"]] == [("1", "20", "3", "4", "5"), ("7", "1")]


@pytest.mark.parametrize("odd", ["10\xa0000", "she\xa0", "\u3000", "a\x85b", "\ufeffshe", "a\rb"])
def test_an_arpa_file_is_split_where_kaldi_splits_it(tmp_path, odd):
    preamble = "It has the form\n\\1-grams:\np word\n\\2-grams:\n\\end\\\n"
    grams = f"\\1-grams:\n-1 <s> 0\n-1\t{odd}\n-1 she\t-2\n\n\\2-grams:\n-3 she {odd}\n"
    text = f"{preamble}\\data\\ \nngram 1=3\nngram 2=1\n{grams}\\end\\\n\\1-grams:\n-1 after\n"
    (path := tmp_path / "lm.arpa").write_bytes(text.encode())
    model = Arpa(path)
    lines = list(model.lines(str.upper))
    assert model.words == ["she"] and lines[-1] == "\\end\\"
    assert lines.index("-1\tSHE\t-2") == text.split("\n").index("-1 she\t-2")
    assert [len(re.split("[ \t]", line)) for line in lines if line.startswith("-")] == [3, 2, 3, 3]


def test_the_same_id_in_two_sets_keeps_its_own_times(noise, tmp_path):
    ends = {"train": 2, "dev": 1.5, "test": 1}
    for name, end in ends.items():
        files = {"wav": f"r {noise}", "segments": f"u r 0 {end}", "utt2spk": f"u {name}"}
        data_dir(tmp_path / "corpus" / name, text="u sil θ ɪ ŋ sil", **files)
    prepare_data(str(tmp_path / "corpus"), tmp_path / "data", None, tmp_path, False)
    found = {name: DataDir(tmp_path / "data" / name) for name in ends}
    assert {name: one.audio["u"].end for name, one in found.items()} == ends
    assert found["test"].references["u"] == "sil θ ɪ ŋ sil".split()


def test_ranges_in_feats_scp_are_kaldis(tmp_path):
    matrix = np.arange(20, dtype=np.float32).reshape(5, 4)
    kaldiio.save_mat(str(tmp_path / "m"), matrix)

    def load(wanted):
        return read_scp(write(tmp_path / "feats.scp", f"u {tmp_path}/m[{wanted}]\n"))["u"].load()

    for wanted, part in {
        "1:2": matrix[1:3],
        ":,1:2": matrix[:, 1:3],
        "3:6,0:0": matrix[3:, :1],
    }.items():
        np.testing.assert_array_equal(load(wanted), part)
    for wanted in ("0:9", ":,0:4", "2:1"):
        with pytest.raises(PyvotError, match="range"):
            load(wanted)


def test_kaldis_other_mfcc_keys_are_accepted_only_where_they_hold(tmp_path):
    text = "--allow-downsample=true\n--frame-shift=10.0\n"
    assert conf.load(MfccConfig(), write(tmp_path / "mfcc.conf", text)) == MfccConfig()
    with pytest.raises(PyvotError, match="--snip-edges can only be true"):
        conf.load(MfccConfig(), write(tmp_path / "mfcc.conf", "--snip-edges=false"))


@pytest.mark.parametrize(("rate", "speed"), [(8000, 1), (16000, 0.9)])
def test_phone_labels_fit_the_audio_as_it_is_decoded(egs, rate, speed):
    source = next(iter(DataDir(Path("data/dev")).audio.values()))
    soundfile.write("one.wav", read_audio(source, rate), rate)
    shutil.copyfile(source.path.with_suffix(".phn"), "one.phn")
    found = data_dir(Path("data/one"), wav=f"u sox one.wav -t wav - speed {speed} |")
    end = read_ctm(reference_times(experiment(), found, 1))["u"][-1].end
    assert end == pytest.approx(len(read_audio(found.audio["u"])) / 16000, abs=0.05)


def test_phone_times_must_cover_the_utterances_as_they_are_now(egs):
    data = DataDir(Path("data/dev"))
    for key, missing in (("recording", 16), (data.utterances[0], 15)):
        write(egs / "data/dev/phones.ctm", f"{key} 1 0 1 aa\n")
        with pytest.raises(PyvotError, match=rf"phones.ctm: has no phones for {missing} utterance"):
            landmark_times("reference", experiment(), data, 1)
    with pytest.raises(PyvotError, match=r"classes.tsv: no such file"):
        landmark_times("reference", experiment(), data, 1, Path("classes.tsv"))


def test_references_are_in_the_graphs_own_symbols_and_without_noises(tmp_path):
    data_dir(tmp_path, text="u <UNK> SHE [noise] IS", phone_text="u sh iy ih z")

    def references(*symbols):
        lines = "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols))
        return DataDir(tmp_path, words_file=write(tmp_path / "words.txt", lines)).references["u"]

    assert references("SHE", "IS") == ["SHE", "IS"]
    assert references("sh", "iy", "ih") == "sh iy ih z".split()
    with pytest.raises(PyvotError, match="cannot be compared"):
        references("SIE", "IST")


def test_given_transforms_are_used_for_dev_too(egs):
    given, dev = Path("exp/tri3/decode_test"), Path("data/test")
    found = experiment("tri3", transform_dir=given, transformed=Path("data/other"))
    found = Experiment(**vars(found) | {"dev_path": dev})
    assert adapted_speech(found, DataDir(dev), Runner()).transform_dir == given


def test_rivals_are_refused_where_words_are_not_the_models_own_symbols(egs):
    phones = Path("exp/tri2/phones.txt")
    phones.write_text(re.sub(r"(?m)^([a-z]+) ", r"\1_S ", phones.read_text()))
    rivals = write(Path("s.conf"), "--vot-weight=2\n--vot-rivals=true\n")
    folders = ("data/lang", "data/test", "exp/tri2/decode_test", "exp/tri2/out")
    assert "--vot-rivals" in step("rescore_lattices", "--config", rivals, *folders, ok=False).stderr


def plugin(body):
    write(Path("own.py"), f"import os, sys\nprint('loading')\ndef own(frames):\n    {body}\n")
    return "--config", write(Path("own.conf"), "--frame-strategy=own.py:own")


def test_nothing_that_a_plugin_prints_gets_into_the_archive(egs):
    noisy = plugin("print('a'); os.system('echo b'); return frames.score()")
    write(Path("out.ark"), step("apply_strategy", *noisy, PIPE[0], "ark,t:-").stdout)
    ((_, before),), ((_, after),) = (kaldiio.load_ark(name[4:]) for name in PIPE)
    np.testing.assert_allclose(after, before, rtol=1e-5)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("sys.exit(0)", "own.py:4"),
        ("frames.features", "no features"),
        ("return frames.score()[:, 1:]", "columns"),
    ],
)
def test_a_failing_plugin_fails_the_pipe_and_leaves_no_archive(egs, body, message):
    assert message in step("apply_strategy", *plugin(body), *PIPE, ok=False).stderr
    assert not Path("out.ark").exists()


def test_a_plugin_that_reads_no_landmarks_needs_only_features(egs):
    for name in ("text", "wav.scp"):
        Path("data/dev", name).unlink()
    folders = ("exp/tri2/graph", "data/dev", "exp/tri2/out")
    step("decode_strategy", *plugin("return frames.score()"), *folders)
    assert all(transcripts("exp/tri2/out/hyp.txt").values())
    assert (
        "landmarks"
        in step("decode_strategy", *plugin("frames.landmarks"), *folders, ok=False).stderr
    )
