import re

import pytest
from helpers import ROOT, write

from pyvot.core import conf
from pyvot.core.errors import PyvotError
from pyvot.core.files import decode_text
from pyvot.experiment.options import RunOptions
from pyvot.experiment.settings import SECTIONS
from pyvot.strategies.drop_and_weight import Drop
from pyvot.strategies.strategy import Strategy, load_strategy

CLEAN = "--landmark-weight=1.5\n--drop=regular:2/3\n--keep-landmarks=true\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", ";;\r\n", " # why\n\n")),
        ("# café\n" + CLEAN).encode("latin-1"),
        '"--Landmark_Weight = 1,5"\n–drop="regular: 2/3"\n  --keep-landmarks'.encode(),
    ],
)
def test_a_conf_file_as_people_save_it(content, tmp_path):
    (tmp_path / "s.conf").write_bytes(content)
    expected = Strategy(landmark_weight=1.5, drop=Drop.parse("regular:2/3"), keep_landmarks=True)
    assert load_strategy(tmp_path / "s.conf") == expected


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("--landmark-wieght=2", "Did you mean '--landmark-weight'"),
        ("--replace=fill0", "Did you mean 'fill_0'"),
        ("--landmarks=detcted", "Did you mean 'detected'"),
        ("--drop=reguler:1/2", "Did you mean 'regular:K/N'"),
        ("--vot-weight=tuen", "Did you mean 'tune'"),
        ("--keep-landmarks=ture", "Did you mean 'true'"),
        ("--drop=regular:3/2", "K less than N"),
        ("--drop=random:50", "a fraction"),
        ("--landmark-weight=nan", "finite"),
        ("--landmark-weight=-1", "least allowed"),
        ("--landmark-weight=1,500", "decimals or thousands"),
        ("--replace=upsample", "only with a regular pattern"),
        ("--frame-strategy=gone.py:f", "there is no file"),
        ("My strategy", "expected --key=value or a # comment"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(line, advice, tmp_path):
    path = write(tmp_path / "s.conf", f"# A comment\n--drop=random:0.5\n{line}\n")
    with pytest.raises(PyvotError, match=f"{re.escape(str(path))}:3: .*{re.escape(advice)}"):
        load_strategy(path)


def test_a_huge_or_binary_file_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"#" * 2**21)
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    for name, cause in (("big", "over the limit of 1 MB"), ("binary", "not a text file")):
        with pytest.raises(PyvotError, match=cause):
            load_strategy(tmp_path / name)


@pytest.mark.parametrize(("name", "defaults"), [*SECTIONS.items(), ("run", RunOptions())])
def test_conf_lists_every_setting_with_its_default(name, defaults):
    entries = conf.read_entries(ROOT / f"conf/{name}.conf")
    assert {entry.key: entry.value for entry in entries} == conf.as_strings(defaults)


@pytest.mark.parametrize(("name", "defaults"), [*SECTIONS.items(), ("run", RunOptions())])
def test_conf_describes_each_key_as_the_code_does(name, defaults):
    text = (ROOT / f"conf/{name}.conf").read_text("utf-8")
    comments = re.findall(r"\n\n((?:# .*\n)+)--([\w-]+)=", text)
    found = {key: " ".join(line[2:] for line in lines.splitlines()) for lines, key in comments}
    assert found == {key: f.metadata["meaning"] for key, f in conf.keys_of(defaults).items()}


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/decode/*.conf")), ids=lambda p: p.stem)
def test_shipped_strategies_survive_being_written_out(path, tmp_path):
    strategy = load_strategy(path)
    assert load_strategy(write(tmp_path / "copy", "\n".join(conf.as_lines(strategy)))) == strategy
    assert (strategy == Strategy()) == (path.stem == "baseline")


def test_a_guessed_encoding_is_announced_and_spares_the_utf8_around_it(caplog):
    assert decode_text("café ".encode() + b"na\xefve", "notes.txt") == "café naïve"
    assert "notes.txt: is not UTF-8" in caplog.text


def test_a_key_may_take_a_number_or_a_word(tmp_path):
    def dropout(text):
        return conf.load(SECTIONS["dnn"], write(tmp_path / "c.conf", f"--dropout={text}")).dropout

    assert [dropout(text) for text in ("Auto", "0,2", "0")] == ["auto", 0.2, 0]
    for text, advice in (("atuo", "Did you mean 'auto'"), ("2", "The most allowed is 0.9")):
        with pytest.raises(PyvotError, match=advice):
            dropout(text)
