"""The ways in which people spell one symbol: "kOhm", "KΩ" and "kiloohms" are all kΩ."""

from __future__ import annotations

import re

from pandas_uncert.units.catalogue import LEVELS, is_known

# Case matters in these.
_ABBREVIATIONS = {
    "s": "sec secs Sec",
    "ms": "msec",
    "µs": "µsec usec",
    "ns": "nsec",
    "min": "mins Min",
    "h": "hr hrs",
    "yr": "yrs",
    "L": "l",
    "mL": "cc",
    "°": "deg Deg",
    "°C": "degC oC",
    "°F": "degF",
    "K": "°K",
    "Hz": "hz HZ",
    "rpm": "RPM",
    "tr": "rev",
    "Da": "amu",
    "lb": "lbs",
    "psi": "PSI",
    "Btu": "BTU",
    "arcmin": "′",
    "arcsec": "′′",
    "dBµV": "dBuV",
    "counts": "count cts Counts",
}
# In English, French, German, Spanish and Italian. Case does not matter, and an s may follow.
_WORDS = {
    "m": "meter metre mètre metro metri",
    "µm": "micron",
    "g": "gram gramme gramm gramo",
    "t": "tonne",
    "s": "second seconde sekunde sekunden segundo secondi",
    "min": "minute minuten minuto minuti",
    "h": "hour heure stunde stunden hora",
    "d": "day jour",
    "week": "week",
    "yr": "year",
    "L": "liter litre litro",
    "mol": "mole",
    "M": "molar",
    "A": "amp ampere ampère",
    "K": "kelvin",
    "°C": "celsius",
    "°F": "fahrenheit",
    "°": "degree degré",
    "rad": "radian",
    "tr": "revolution turn tour",
    "%": "percent",
    "N": "newton",
    "Pa": "pascal",
    "bar": "bar",
    "Torr": "torr",
    "atm": "atmosphere",
    "J": "joule",
    "cal": "calorie",
    "W": "watt",
    "C": "coulomb",
    "V": "volt",
    "F": "farad",
    "Ω": "ohm",
    "S": "siemens",
    "T": "tesla",
    "G": "gauss",
    "H": "henry",
    "Wb": "weber",
    "Hz": "hertz",
    "Bq": "becquerel",
    "lx": "lux",
    "lm": "lumen",
    "Å": "angstrom ångström",
    "in": "inch inches",
    "ft": "foot feet",
    "yd": "yard",
    "mi": "mile",
    "knot": "knot",
    "lb": "pound",
    "oz": "ounce",
    "dyn": "dyne",
}
_PREFIX_WORDS = {
    "pico": "p",
    "nano": "n",
    "micro": "µ",
    "milli": "m",
    "centi": "c",
    "deci": "d",
    "hecto": "h",
    "kilo": "k",
    "mega": "M",
    "giga": "G",
}
_BY_ABBREVIATION = {one: symbol for symbol, all_ in _ABBREVIATIONS.items() for one in all_.split()}
_BY_WORD = {one: symbol for symbol, all_ in _WORDS.items() for one in all_.split()}
_PREFIX_WORD = re.compile(f"({'|'.join(_PREFIX_WORDS)})?(.+)", re.DOTALL)
# A capital K is taken for kilo only where it cannot be the kelvin of a product.
_CAPITAL_KILO = frozenset({"g", "m", "Hz", "Ω", "Pa", "J", "N", "V", "W", "Wh", "eV", "cal"})
# Products that are written as one word.
_JOINED = re.compile(
    r"""
      ([mck]?N) ([mc]?m)            # torque
    | ([mµk]?Ω) ([mc]?m)            # resistivity
    | (kg) (m)
    | (k?g|mol) (K|°C)              # the denominator of a heat capacity
    | ([NJVA]|m?Pa) (s)
    | ([mk]?V) (A)
    """,
    re.VERBOSE,
)


def symbols_in(word: str) -> list[str]:
    """The symbol that a word spells, or the two of a product such as "Nm". Else the word itself."""
    symbol = _symbol(word)
    if symbol is not None:
        return [symbol]
    joined = _JOINED.fullmatch(word)
    return [part for part in joined.groups() if part] if joined else [word]


def _symbol(word: str) -> str | None:
    if is_known(word) or word in LEVELS:
        return word
    if word in _BY_ABBREVIATION:
        return _BY_ABBREVIATION[word]
    return _spelt_out(word) or _after_a_prefix(word)


def _spelt_out(word: str) -> str | None:
    found = _PREFIX_WORD.fullmatch(word.lower())
    if found is None:
        return None
    stem = _BY_WORD.get(found[2]) or _BY_WORD.get(found[2].removesuffix("s"))
    if stem is None:
        return None
    symbol = _PREFIX_WORDS.get(found[1], "") + stem
    return symbol if is_known(symbol) else None


def _after_a_prefix(word: str) -> str | None:
    """A prefix's letter before another spelling, or u for µ: "ml", "kOhm", "uA", "KHz"."""
    prefix, rest = word[:1], word[1:]
    stem = "L" if rest == "l" else _spelt_out(rest) or rest
    if prefix == "u":
        prefix = "µ"
    elif prefix == "K" and stem in _CAPITAL_KILO:
        prefix = "k"
    # "Ml" and "fl" are seldom megalitres and femtolitres.
    if word in ("Ml", "fl") or not is_known(stem):
        return None
    return prefix + stem if is_known(prefix + stem) else None
