import contextlib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import write
from synthetic import encode, lag, stop_and_vowel

from pyvot.core.errors import PyvotError
from pyvot.io.audio import AudioSource, audio_info, find_audio, read_audio
from pyvot.io.kaldi.wav_scp import format_entry, parse_entry


def tone(rate):
    return 0.5 * np.sin(2 * np.pi * 440 * np.arange(rate) / rate)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 96000])
@pytest.mark.parametrize(
    "form", ["WAV PCM_U8", "WAV PCM_24", "WAV FLOAT", "FLAC PCM_16", "NIST PCM_16"]
)
def test_any_rate_depth_and_container(rate, form, tmp_path):
    container, depth = form.split()
    soundfile.write(tmp_path / "a.wav", tone(rate), rate, depth, format=container)
    found = read_audio(AudioSource(tmp_path / "a.wav", 0.25, 0.75))
    np.testing.assert_allclose(found[200:-200], tone(16000)[4200:11800], atol=0.02)


def test_channels_are_averaged_or_chosen(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.column_stack([np.zeros(16000), tone(16000)]), 16000)
    peaks = [read_audio(AudioSource(path, channel=channel)).max() for channel in (None, 1, 2)]
    assert peaks == pytest.approx([0.25, 0, 0.5], abs=1e-3)
    with pytest.raises(PyvotError, match="no channel 3"):
        read_audio(AudioSource(path, channel=3))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"ooBinaryFile\x07Sound 2" + bytes(99), "Praat object.*Save as WAV"),
        ('File type = "ooTextFile"\nObject class = "Sound 2"'.encode("utf-16"), "Praat object"),
        (
            b"NIST_1A\n   1024\nsample_coding -s27 ulaw,embedded-shorten-v2.00\n",
            "shorten.*sph2pipe",
        ),
        (b"just some text", "not audio"),
    ],
)
def test_impostors_are_named_with_the_fix(content, message, tmp_path):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(PyvotError, match=f"a.wav: .*{message}"):
        audio_info(AudioSource(tmp_path / "a.wav"))


@pytest.mark.parametrize("container", ["WAV", "NIST", "FLAC"])
def test_a_cut_off_file_is_noticed(container, tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.tile(tone(16000), 3), 16000, format=container)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(PyvotError, match="cut off"):
        audio_info(AudioSource(path))


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("/kaldi/tools/sph2pipe_v2.5/sph2pipe -f wav -p -c 2 a.sph |", {"channel": 2}),
        ("flac -c -d -s a.sph |", {"takes_first": True}),
        ("sox 'a.sph' -r 16000 -b 16 -c 1 -t wav - |", {"via_rate": 16000}),
        ("sox -t sph a.sph -t wav - remix 1 rate 16k|", {"channel": 1, "via_rate": 16000}),
        (
            "flac -cds a.sph | sox -t wav - -t wav - speed 0.9 |",
            {"speed": 0.9, "takes_first": True},
        ),
    ],
)
def test_the_usual_pipes_need_no_programs(entry, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = parse_entry(entry, "wav.scp")
    soundfile.write("a.sph", np.zeros((9, 2)), 16000, format="NIST")
    assert source == AudioSource(Path("a.sph"), **expected)
    assert parse_entry(format_entry(source), "wav.scp") == source


@pytest.mark.parametrize(
    "command", ["touch ran; cat a.wav", "sox $(touch ran) -t wav -", "sox a.wav -t wav - reverse"]
)
def test_other_commands_are_refused(command):
    with pytest.raises(PyvotError, match="--allow-commands"):
        parse_entry(f"{command} |", "wav.scp")


def test_other_commands_run_when_allowed(tmp_path):
    soundfile.write(tmp_path / "a.wav", tone(16000), 16000)
    source = parse_entry(f"true && cat {tmp_path}/a.wav |", "wav.scp", allow_commands=True)
    np.testing.assert_allclose(read_audio(source), tone(16000), atol=1e-4)


def test_too_much_at_once_is_refused_but_a_piece_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("pyvot.io.audio.MAX_SAMPLES_AT_ONCE", 10000)
    soundfile.write(tmp_path / "a.wav", tone(16000), 16000)
    with pytest.raises(PyvotError, match="over the limit"):
        read_audio(AudioSource(tmp_path / "a.wav"))
    assert len(read_audio(AudioSource(tmp_path / "a.wav", 0.5, 1))) == 8000


@pytest.mark.parametrize("form", ["mp4 aac", "webm libopus", "ogg libopus", "mp4 alac"])
def test_what_phones_and_browsers_record_is_found_and_read_whatever_its_suffix(form, tmp_path):
    sound = stop_and_vowel(0.15, 0.05)
    path = encode(tmp_path / "upload.bin", sound, *form.split())
    write(tmp_path / "notes.txt", "Not audio")
    assert find_audio([tmp_path, tmp_path / "../" / tmp_path.name / path.name], []) == [path]
    assert abs(lag(read_audio(AudioSource(path)), sound)) <= 16
    piece = read_audio(AudioSource(path, 0.2, 0.3))
    np.testing.assert_allclose(piece[200:-200], read_audio(AudioSource(path))[3400:4600], atol=1e-3)


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize("header", ["0", "1"])
def test_an_mp3_has_praats_times_but_in_a_data_dir(rate, header, tmp_path):
    praat, sound = pytest.importorskip("parselmouth"), stop_and_vowel(0.15, 0.05)
    path = encode(tmp_path / "a.mp3", sound, "mp3", "mp3", rate, write_xing=header)
    assert lag(read_audio(AudioSource(path), rate), praat.Sound(str(path)).values[0]) == 0
    if header == "1":
        assert lag(read_audio(parse_entry(str(path), "wav.scp")), sound) == 0


@pytest.mark.parametrize("length", [0, 4096, 0xFFFFFFFF])
def test_a_header_that_was_never_finished_loses_nothing(length, tmp_path):
    soundfile.write(path := tmp_path / "a.wav", tone(16000), 16000)
    data, whole = path.read_bytes(), read_audio(AudioSource(path))
    riff = min(length + 36, 0xFFFFFFFF).to_bytes(4, "little")
    path.write_bytes(data[:4] + riff + data[8:40] + length.to_bytes(4, "little") + data[44:])
    np.testing.assert_array_equal(read_audio(AudioSource(path)), whole)


def test_a_flac_stream_with_no_length_and_a_wav_with_a_tag_after_it(tmp_path):
    for name in ("a.flac", "a.wav"):
        soundfile.write(tmp_path / name, tone(16000), 16000)
    flac = (tmp_path / "a.flac").read_bytes()
    (tmp_path / "a.flac").write_bytes(flac[:22] + bytes(4) + flac[26:])
    with (tmp_path / "a.wav").open("ab") as wav:
        wav.write(b"ID3\3" + bytes(4000))
    assert [audio_info(AudioSource(path)).duration for path in tmp_path.iterdir()] == [1, 1]


def test_channels_do_not_cancel(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.outer(tone(16000), [1, -1]), 16000)
    assert read_audio(AudioSource(tmp_path / "a.wav")).max() == pytest.approx(0.5, abs=1e-3)


def test_a_decoder_says_nothing_itself_and_follows_no_playlist(tmp_path, capfd):
    path = encode(tmp_path / "a.mp3", np.tile(tone(16000), 3), "mp3", "mp3")
    data = path.read_bytes()
    (tmp_path / "b.mp3").write_bytes(data[:3000] + bytes(range(256)) * 4 + data[4024:])
    with contextlib.suppress(PyvotError):
        read_audio(AudioSource(tmp_path / "b.mp3", 1, 2))
    with pytest.raises(PyvotError, match="not audio"):
        audio_info(AudioSource(write(tmp_path / "c.wav", "ffconcat version 1.0\nfile a.mp3\n")))
    assert capfd.readouterr().err == ""
