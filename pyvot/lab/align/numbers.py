"""Numbers, amounts and symbols, as they are said."""

import itertools
import re

CURRENCIES = {"$": "dollar", "£": "pound", "€": "euro"}
SYMBOLS = {"&": "and", "+": "plus", "=": "equals", "%": "percent", "@": "at"}
SCALE_WORDS = "hundred|thousand|million|billion|trillion"
_SCALES = {"k": "thousand", "m": "million", "mn": "million", "b": "billion", "bn": "billion"}
_SIGNS = {"": [""], "-": ["minus", "negative"], "+": ["plus"], "#": ["number"]}
_UNITS = {"%": "percent", "°": "degrees", "°c": "degrees celsius", "°f": "degrees fahrenheit"}
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4"}
_AMOUNT = re.compile(
    r"(?P<sign>[-+#])?(?P<currency>[$£€])?(?P<whole>\d{1,3}(?:,\d{3})+|\d+|(?=\.\d))"
    r"(?:(?P<point>[.:])(?P<fraction>\d+))?"
    rf"(?P<scale>(?(currency)(?: ?(?:{SCALE_WORDS})|k|mn?|bn?)|k))?"
    r"(?P<suffix>st|nd|rd|th|'?s|%|°[cf]?|[$£€])?",
    re.ASCII,
)
_LONGEST = 24


def english_readings(token: str) -> list[list[str]]:
    """The ways to say a number, an amount or a symbol, likeliest first. None for a word."""
    if token in SYMBOLS:
        return [[SYMBOLS[token]]]
    token = _FRACTIONS.get(token, token.lower())
    if len(token) > _LONGEST:
        return []
    said = _amount(token) or _pair(token)
    return [list(way) for way in dict.fromkeys(tuple(re.findall("[a-z']+", way)) for way in said)]


def _pair(token: str) -> list[str]:
    """A range or a fraction."""
    from num2words import num2words

    if match := re.fullmatch(r"(\d{1,3})/([1-9]\d{0,2})", token, re.ASCII):
        above, below = map(int, match.groups())
        parts = [num2words(below, ordinal=True) + "s" * (above != 1)]
        parts = {2: ["half"], 4: ["quarter" + "s" * (above != 1), *parts]}.get(below, parts)
        ways = [f"{n} {part}" for n in [num2words(above), *["a"] * (above == 1)] for part in parts]
        return [*ways, *(f"{num2words(above)} {by} {num2words(below)}" for by in ("", "over"))]
    if match := re.fullmatch(r"([^-]+)-([^-]+)", token):
        firsts, lasts = (_amount(side)[:4] for side in match.groups())
        return [f"{a} {by} {b}" for by in ("to", "") for a in firsts for b in lasts]
    return []


def _amount(token: str) -> list[str]:
    if not (match := _AMOUNT.fullmatch(token)):
        return []
    from num2words import num2words

    sign, currency, written, point, fraction, scale, suffix = match.groups("")
    if suffix in CURRENCIES:
        currency, suffix = suffix, ""
    number, scale = int(written.replace(",", "") or 0), _SCALES.get(scale, scale)

    def digits(text: str, zero: str = "zero") -> str:
        return " ".join(zero if digit == "0" else num2words(digit) for digit in text)

    whole = num2words(number, ordinal=suffix in ("st", "nd", "rd", "th"))
    ways = [whole.replace(" and ", " "), whole, re.sub("^one ", "a ", whole)]
    ways += ["a"] * (number == 1 and bool(currency) and not fraction)
    if written.isdecimal() and len(written) > 2 and suffix in ("", "s", "'s"):
        ways += [num2words(number, to="year"), digits(written), digits(written, "oh")]
    if not number:
        ways = [""] * (not written) + ways + ["oh"] + [""] * (point == ".")
    is_one = number == 1 and not scale
    unit = CURRENCIES[currency] + "s" * (not is_one) if currency else ""
    tails = [f"{scale} {unit}", *[scale] * bool(scale), *["k"] * token.endswith("k")]
    if fraction:
        pair = f"oh {digits(fraction[1:])}" if fraction[0] == "0" else num2words(fraction)
        decimals = [f"point {digits(fraction, zero)}" for zero in ("zero", "oh")]
        tails = [f"{own} {tail}" for own in decimals * (point == ".") for tail in tails]
        if not scale and written and (currency or point == ":" or len(fraction) == 2):
            split = [
                f"{unit} {pair}",
                *[f"{unit} and {pair} cents", f"{unit} {pair} cents", pair] * bool(unit),
            ]
            split = split if int(fraction) else [unit, "o'clock"]
            tails = [*split, *tails] if currency else [*tails, *split]
    parts = itertools.product(tails, dict.fromkeys(ways), _SIGNS[sign])
    said = [f"{first} {way} {tail} {_UNITS.get(suffix, '')}".strip() for tail, way, first in parts]
    return [re.sub("y$", "ie", way) + "s" for way in said] if suffix.endswith("s") else said


def spelt_number(token: str, language: str) -> list[str]:
    """A whole number's words in the language of this ISO 639-1 code, if `num2words` has it."""
    from num2words import num2words

    if not (token.isdecimal() and len(token) < 10):
        return []
    try:
        return re.split(r"[-,\s]+", num2words(int(token), lang=language))
    except (NotImplementedError, OverflowError):
        return []
