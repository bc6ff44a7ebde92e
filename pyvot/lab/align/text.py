"""Transcripts as people type them, cut into words."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from pyvot.core.files import decode_text, read_bytes
from pyvot.lab.align.numbers import CURRENCIES, SCALE_WORDS, SYMBOLS

MAX_TRANSCRIPT_BYTES = 20 * 2**20
OLD_ENCODINGS = (
    "cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257",
    "koi8_r", "cp874", "cp932", "gb18030", "cp950", "cp949",
)  # fmt: skip
PLAIN = str.maketrans("’‘ʼ`´‐‑−", "'''''---", "\u00ad\u200b\u200e\u200f\u2060")
_NOTE = re.compile(
    r"(\[[^\]]{0,300}\]|<[^<>\n]*>|\{[^}]{0,300}\}|【[^】\n]*】|（[^）\n]*）"
    # Those of `dog(s)` and `(be)cause` are part of a word.
    r"|\(\([^()]{0,300}\)\)|(?<![^\W_])\((?:[^()]|\([^()]*\)){0,300}\)(?![^\W_])"
    r"|(?<=\w)\([^()\n]{4,80}\)|(?<!\S)\*[^\W\d_][^*\n]{0,60}\*(?!\w))"
)
_CHUNK = re.compile(rf"\S*[$£€]\d[\d.,]*[ \u00a0](?i:{SCALE_WORDS})\b\S*|\S+")
_BREAK = re.compile(
    r"[—–…、。，]+|(?<!\d)/|/(?!\d)|--+|\.\.+|(?<=\D)[,;!?]|[,;!?](?=\D)|(?<=[^\W\d]),(?=\d)"
)
_SIGN = re.compile(r"(?:(?<![\w.])[-+#]?[$£€]?\.?|[$£€])$")


def read_transcript(path: Path, is_known: Callable[[str], bool]) -> str:
    """Text that is not Unicode is taken in the encoding that makes most of its words known."""
    data = read_bytes(path, MAX_TRANSCRIPT_BYTES)
    if b"\0" in data or data[:2] in (b"\xff\xfe", b"\xfe\xff") or _decoded(data, "utf-8"):
        return decode_text(data, path)
    readings = [text for encoding in OLD_ENCODINGS if (text := _decoded(data, encoding))]
    # A wrong reading of an apostrophe cuts a word into others that are known too.
    best = max(
        readings, key=lambda text: sum(len(w) for w in tokens(text) if is_known(w)), default=""
    )
    return decode_text(best.encode(), path)


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""


def tokens(text: str, is_listed: Callable[[str], bool] = lambda _: False) -> Iterator[str]:
    """Words and numbers without the punctuation around them, and notes such as `[laughs]`.

    A word that `is_listed` keeps whatever punctuation it is listed with.
    """
    for index, part in enumerate(_NOTE.split(unicodedata.normalize("NFC", text))):
        if index % 2:
            yield " ".join(part.split())
            continue
        part = re.sub(r"(?<=\d)–(?=\d)|(?<!\S)–(?=\d)", "-", part)
        for chunk in _CHUNK.findall(part):
            if word := _listed_within(chunk, is_listed):
                yield word
                continue
            for piece in _BREAK.split(chunk):
                if word := _listed_within(piece, is_listed) or _bare(piece.translate(PLAIN)):
                    yield word


def _core(chunk: str) -> tuple[int, int] | None:
    """From the first letter or digit to just past the last."""
    if chunk.isalnum():
        return 0, len(chunk)
    kept = [i for i, c in enumerate(chunk) if unicodedata.category(c)[0] in "LMN"]
    return (kept[0], kept[-1] + 1) if kept else None


def _listed_within(chunk: str, is_listed: Callable[[str], bool]) -> str:
    """The longest that is left when punctuation is taken off its ends."""
    if not (core := _core(chunk)):
        return ""
    first, last = core
    if chunk[first].isdecimal() and _bare(chunk) != chunk[first:last] and not is_listed(chunk):
        return ""  # Its sign or unit is said too.
    starts, ends = range(max(first - 3, 0), first + 1), range(last, min(last + 3, len(chunk)) + 1)
    found = (chunk[start:end] for start in starts for end in ends)
    return max(filter(is_listed, found), key=len, default="")


def _bare(chunk: str) -> str:
    if not (core := _core(chunk)):
        return chunk if chunk in SYMBOLS else ""
    first, last = core
    if chunk[first].isdecimal() and (sign := _SIGN.search(chunk[:first])):
        first = sign.start()
    first -= chunk[first - 1 : first] == "'"
    endings = ("'", "%", "°", *CURRENCIES) if chunk[last - 1].isdecimal() else ("'",)
    return chunk[first : last + (chunk[last : last + 1] in endings)].replace("\u00a0", " ")


def is_note(token: str) -> bool:
    return bool(_NOTE.fullmatch(token))
