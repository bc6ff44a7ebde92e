"""Transcripts as people type them, cut into words."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from pyvot.core.files import decode_text, read_bytes

MAX_TRANSCRIPT_BYTES = 20 * 2**20
OLD_ENCODINGS = (
    "cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257",
    "koi8_r", "cp874", "cp932", "gb18030", "cp950", "cp949",
)  # fmt: skip
_PLAIN = str.maketrans("’‘ʼ`´‐‑", "'''''--", "\u00ad\u200b")
_NOTE = re.compile(r"(\[[^\]\n]*\]|<[^>\n]*>|\{[^}\n]*\})")
_NUMBER = r"\d{1,3}(?:,\d{3})+|\d+"
_AMOUNT = re.compile(rf"([$£€])?({_NUMBER})(?:([.:])(\d+))?(st|nd|rd|th|'?s\b|%)?", re.ASCII)
_CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}
_SYMBOLS = {"&": "and", "+": "plus", "=": "equals", "%": "percent", "@": "at"}


def read_transcript(path: Path, is_known: Callable[[str], bool]) -> str:
    """Text that is not Unicode is taken in the encoding that makes most of its words known."""
    data = read_bytes(path, MAX_TRANSCRIPT_BYTES)
    if b"\0" in data or data[:2] in (b"\xff\xfe", b"\xfe\xff") or _decoded(data, "utf-8"):
        return decode_text(data, path)
    readings = [text for encoding in OLD_ENCODINGS if (text := _decoded(data, encoding))]
    # A wrong reading of an apostrophe cuts a word into others that are known too.
    return max(
        readings, key=lambda text: sum(len(w) for w in tokens(text) if is_known(w)), default=""
    )


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""


def tokens(text: str) -> Iterator[str]:
    """Words and numbers without the punctuation around them, and notes such as `[laughs]`."""
    text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    for index, part in enumerate(_NOTE.split(text)):
        if index % 2:
            yield part
            continue
        for chunk in re.split(r"[\s/—–…、。，]+|--+|\.\.+|(?<=\D)[,;!?]|[,;!?](?=\D)", part):
            kept = [i for i, c in enumerate(chunk) if unicodedata.category(c)[0] in "LMN"]
            if kept:
                first, last = kept[0], kept[-1] + 1
                first -= chunk[first - 1 : first] in ("'", *_CURRENCIES)
                yield chunk[first : last + (chunk[last : last + 1] in ("'", "%"))]
            elif chunk in _SYMBOLS:
                yield chunk


def is_note(token: str) -> bool:
    return bool(_NOTE.fullmatch(token))


def english_readings(token: str) -> list[list[str]]:
    """The ways to say a number, an amount or a symbol, likeliest first. None for a word."""
    if token in _SYMBOLS:
        return [[_SYMBOLS[token]]]
    if not (match := _AMOUNT.fullmatch(token.lower())) or len(token) > 20:
        return []
    from num2words import num2words

    currency, written, point, fraction, suffix = match.groups("")
    number = int(written.replace(",", ""))

    def digits(text: str, zero: str = "zero") -> str:
        return " ".join(zero if digit == "0" else num2words(digit) for digit in text)

    whole = num2words(number, ordinal=suffix in ("st", "nd", "rd", "th"))
    ways = [whole.replace(" and ", " "), whole, re.sub("^one ", "a ", whole)]
    if written.isdecimal() and len(written) > 2 and suffix in ("", "s", "'s"):
        ways += [num2words(number, to="year"), digits(written), digits(written, "oh")]
    ways += ["oh"] * (written == "0")
    unit = _CURRENCIES[currency] + "s" * (number != 1) if currency else ""
    tails = [unit]
    if fraction:
        pair = f"oh {digits(fraction[1:])}" if fraction[0] == "0" else num2words(fraction)
        tails = [f"point {digits(fraction)} {unit}"] * (point == ".")
        tails += [f"{unit} {pair}", f"{unit} {pair} cents"] if int(fraction) else [unit, "o'clock"]
    said = [f"{way} {tail} {'percent' * (suffix == '%')}".strip() for tail in tails for way in ways]
    if suffix.endswith("s"):
        said = [re.sub("y$", "ie", way) + "s" for way in said]
    return [re.findall(r"[a-z']+", way) for way in dict.fromkeys(said)]
