"""Just enough about units to recognise them in a heading and to convert an SI prefix.

The readers of files ask these questions of every heading, so the answers come from patterns and
load no library of units.
"""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

# Each prefix's power of ten. The rarer ones, such as a and P, would make units of ordinary words.
_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "μ": -6,
    "m": -3,
    "c": -2,
    "d": -1,
    "": 0,
    "h": 2,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
_TAKES_A_PREFIX = re.compile(
    r"""
      m | g | s | A | K | mol | cd                                  # SI base units
    | N | J | W | C | V | F | Ω | [oO]hm | S | T | H | Hz | Pa      # SI derived units
    | Wb | lm | lx | Bq | Gy | Sv | rad | sr
    | L | l | M | eV | bar | Wh | Ah | cal | Da                     # in use beside the SI
    """,
    re.VERBOSE,
)
_TAKES_NO_PREFIX = re.compile(
    r"""
      % | ‰ | pp[mbt] | %\ ?(?:RH|rH|T) | (?:wt|vol)\.?\ ?%         # fractions
    | ° | deg | tr | rpm                                            # angles and turns
    | °[CF] | deg[CF] | [dD]eg\.?\ [CF]                             # temperatures
    | h | hr | d | min | yr | m?sec | (?:hh:)?mm:ss | hh:mm         # times
    | Å | in | ft | lb | amu                                        # lengths and masses
    | atm | psi | m?Torr | mmHg                                     # pressures
    | dB[mV]? | [VA](?:DC|AC|pp|rms) | k?Oe | emu                   # electricity and magnetism
    | cp[sm] | cts | Imp | [mμ]?Ci | px                             # counts and activities
    | m?AU | [NF]TU | PSU                                           # water analysis
    | a\.u\. | au | u\.a\. | arb\. | arb\.\ units?                  # arbitrary units
    """,
    re.VERBOSE,
)
_SPELT_OUT = re.compile(
    r"""
    (?: nano | micro | milli | centi | kilo | mega )?
    (?: sec | second | minute | hour | day | volt | amp | ampere | meter | metre | gram | kelvin
      | celsius | degree | radian | newton | pascal | joule | watt | ohm | hertz | tesla | liter
      | litre | count | pixel | percent | gauss
      | seconde | heure | ampère | mètre | gramme | degré           # French
      | secunde | sekunden? | minuten | stunden | grad              # German
      | segundo | grado | metro | secondi | gradi | metri           # Spanish and Italian
    )
    s?
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Spellings of one unit. A step of 1 °C is a step of 1 K.
_SAME_STEP = {"l": "L", "ohm": "Ω", "Ohm": "Ω", "°C": "K", "degC": "K", "sec": "s"}

# dV, dT and ds are differentials far more often than deci-units. dL, dm and dB are units.
_DIFFERENTIAL = re.compile("d[AC-KM-Zgsl]")
# V1, T2 and m1 are channels, but cm2 and s-1 are units.
_CHANNEL = re.compile(r"[A-Z]\d|.*[^-^]1")
# A word and then a bracket, as in "m (g)", is a whole label.
_LABEL_WITH_UNIT = re.compile(r"\w \(")
# The "en" of "U (en V)".
_PREPOSITION = re.compile("^[ei]n (?=.)")
# What stands between the signs of multiplication and the brackets of a compound unit.
_FACTOR = re.compile(r"[^\s·⋅*.()]+")
_SYMBOL_AND_POWER = re.compile(r"(?P<symbol>[^\d^+-]+?)\^?(?P<power>[+-]?\d)?")
_POWER_OF_TEN = re.compile(
    r"""
    [×x*]?\ ?
    (?: 10\^ | 10(?=[-+]) | 1[eE] )         # 10^3, 10-3 or 1e3
    \(? (?P<exponent>[-+]?\d{1,2}) \)?
    [ ·*]*
    """,
    re.VERBOSE,
)
_SUPERSCRIPT_AFTER_TEN = re.compile("(?<=10)(?=[⁻⁰¹²³⁴-⁹])")
_NUMBERS_THEN_TEXT = re.compile(
    r"""
    [-+−(.,]* \d
    (?: [-+\d.,±/()\s] | [eE](?=[-+\d]) )*+     # the rest of the value, and its uncertainty
    (?P<text>.+)
    """,
    re.VERBOSE,
)
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]", re.DOTALL)

# In characters. Longer text is prose, and the patterns would be slow on it.
_LONGEST_UNIT = 40
_LONGEST_SCALED_UNIT = 50
_LONGEST_CELL = 80


class _Factor(NamedTuple):
    symbol: str
    power: int


def unbracket(text: str) -> str | None:
    """What stands between the brackets, if they enclose the whole text."""
    found = _BRACKETED.fullmatch(text)
    return None if found is None else (found[1] or found[2] or "").strip()


def is_unit(text: str) -> bool:
    """Whether the text is a product of known units, perhaps after a power of ten."""
    _, unit = _split_power_of_ten(text)
    factors = _factors(unit.removeprefix("1/"))
    return bool(factors) and all(_is_known(factor.symbol) for factor in factors)


def trailing_unit(cell: str) -> str:
    """The V of `1.5 V` or of `1.5 ± 0.1 V`; empty if the cell is not of that form."""
    found = _NUMBERS_THEN_TEXT.fullmatch(cell[:_LONGEST_CELL])
    return found["text"] if found and is_unit(found["text"]) else ""


def power_between(unit: str, target: str) -> int | None:
    """The n for which a step of 1 `unit` is 10**n `target`, if only prefixes set them apart."""
    exponent, unit = _split_power_of_ten(unit)
    target_exponent, target = _split_power_of_ten(target)
    total = exponent - target_exponent
    if unit.replace(" ", "") == target.replace(" ", ""):
        return total
    factors = _factors(unit.replace("1/", "/"))
    target_factors = _factors(target.replace("1/", "/"))
    if not factors or len(factors) != len(target_factors):
        return None
    for factor, target_factor in zip(factors, target_factors, strict=True):
        prefix, base = _split_prefix(factor.symbol)
        target_prefix, target_base = _split_prefix(target_factor.symbol)
        same_step = _SAME_STEP.get(base, base) == _SAME_STEP.get(target_base, target_base)
        if factor.power != target_factor.power or not same_step:
            return None
        total += (prefix - target_prefix) * factor.power
    return total


def _is_known(symbol: str) -> bool:
    if _DIFFERENTIAL.fullmatch(symbol):
        return False
    _, base = _split_prefix(symbol)
    return bool(
        _TAKES_NO_PREFIX.fullmatch(symbol)
        or _SPELT_OUT.fullmatch(symbol)
        or _TAKES_A_PREFIX.fullmatch(base)
    )


def _split_power_of_ten(unit: str) -> tuple[int, str]:
    """`10⁻³ m` as (-3, "m")."""
    # Normalising lowers superscripts, so a caret has to mark them first: 10³ is not 103.
    text = _SUPERSCRIPT_AFTER_TEN.sub("^", unit[:_LONGEST_SCALED_UNIT])
    text = unicodedata.normalize("NFKC", text)
    found = _POWER_OF_TEN.match(text.replace("−", "-"))
    return (int(found["exponent"]), text[found.end() :]) if found else (0, unit)


def _split_prefix(symbol: str) -> tuple[int, str]:
    """`kHz` as (3, "Hz")."""
    if symbol[:1] in _PREFIXES and _TAKES_A_PREFIX.fullmatch(symbol[1:]):
        return _PREFIXES[symbol[0]], symbol[1:]
    return 0, symbol


def _factors(unit: str) -> list[_Factor]:
    """`kg/m³` as [("kg", 1), ("m", -3)]; empty if the text is not of that form."""
    if len(unit) > _LONGEST_UNIT or _LABEL_WITH_UNIT.search(unit):
        return []
    # Many keyboards offer the ordinal sign º for the degree sign.
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-")
    factors = []
    for position, part in enumerate(_PREPOSITION.sub("", unit).split("/")):
        sign = 1 if position == 0 else -1
        # A unit such as "a.u." holds dots or spaces that are no signs of multiplication.
        words = [part] if _TAKES_NO_PREFIX.fullmatch(part) else _FACTOR.findall(part)
        for word in words:
            found = _SYMBOL_AND_POWER.fullmatch(word)
            if found is None or _CHANNEL.fullmatch(word):
                return []
            factors.append(_Factor(found["symbol"], sign * int(found["power"] or 1)))
    return factors
