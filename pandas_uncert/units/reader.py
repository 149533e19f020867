"""Reading units as laboratories write them: m.s-1, cm3, mol·L⁻¹, 10^14 Hz, J/kg K.

The reader never guesses and never fails. A word that it does not know is a unit of its own, and so
is the whole text if that is no product of words.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import lru_cache

from pandas_uncert.units.catalogue import is_known
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.spellings import symbols_in
from pandas_uncert.units.unit import ONE, Unit

# In characters. Longer text is prose.
_LONGEST_UNIT = 100
_PURE_NUMBER = frozenset(["", "-", "–", "—", "/", "1", "dimensionless", "unitless", "sans unité"])
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
# Applied in turn, once Unicode's variants of a character have been made one.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        ("μ", "µ"),  # the Greek letter, to the micro sign
        ("[−–]", "-"),
        ("[∕⁄]", "/"),
        (r"\*\*", "^"),
        (r"(?:°|\b[dD]eg(?:rees?)?\.?) ?(?:([CF])\b|(C)elsius|(F)ahrenheit)", r"°\1\2\3"),
        (r"\b(mm|cm|in) (Hg|H2O)", r"\1\2"),
        (r"^[ei]n (?!lb|oz)", ""),  # "U (in V)", but not inch-pounds
        (r" per ", "/"),
        (r"\bcpm\b", "counts/min"),
        (r"\bcps\b", "counts/s"),
        (r"\bU/min\b", "rpm"),
        (r"\bkph\b", "km/h"),
        (r"\bW/mK\b", "W/m K"),  # a thermal conductivity, and never per millikelvin
    ]
]
# "ms-1" and "kg/ms" may hold a millisecond, or a metre and a second.
_AMBIGUOUS = re.compile(r"\bms\^?[({]?-|\bkg/ms\b|^[A-Z]\d$")
_POWER_OF_TEN = re.compile(
    r"""
    [×x*]?\ ?
    (?: 10 (?:\^|(?=[-+])) [({]? (?P<exponent>[-+]?\d{1,2}) [)}]?     # 10^3, 10-3
      | (?P<number>[1-9](?:\.\d+)?[eE][-+]?\d{1,2})                   # 1e3
    )
    (?!\d) [ ·*×.]*
    """,
    re.VERBOSE | re.ASCII,
)
_WORD = re.compile(
    r"""
      \{ (?P<braced>[^{}]+) \}
    | (?P<whole> (?:a\.u|u\.a|p\.u)\.? | arb\.?\ ?(?:units?|u\.) | %\ ?(?:RH|rH|T)\b )
    | (?P<word> [mc]mH2O | (?:[^\W\d]|[°%‰′$€£])+ )
    """,
    re.VERBOSE,
)
_EXPONENT = re.compile(
    r"""
      \^ [({] (?P<bracketed> [-+]?\d{1,3} (?:\.\d{1,6} | /[1-9]\d{0,5})? ) [)}]
    | \^ (?P<marked> [-+]?\d{1,2} (?:\.\d{1,6}(?!\d) | /[23](?!\d))? )
    | (?P<bare> -[1-9] | [2-9] )
    """,
    re.VERBOSE | re.ASCII,
)
_TIMES = re.compile(r"[\s·⋅•∙*×.]*(?:-(?=[^\W\d]))?")
_COUNT = re.compile(r"[1-9][0-9]{0,5}(?![0-9^])")

_DIFFERENCE = re.compile(
    r"""
      ^(?: [Δ∆δσ±] | (?i:delta) | d[Tθ] | u (?:[(_Tθ]|$) | [Us] [(_] [Tθ] \)? $ )
    | (?<![^\W_])
      (?i: diff | difference | err | error | unc | uncert | uncertainty
         | std | stdev | stddev | stderr | sd | sem | sigma
         | incertitude | erreur | unsicherheit | fehler | incertidumbre | incertezza )
      (?![^\W_])
    """,
    re.VERBOSE,
)
# What stands in the bracket of "ln(U)" or "u(m)" is a quantity, and not a unit.
_FUNCTIONS = frozenset(["ln", "log", "log10", "log2", "lg", "exp", "sin", "cos", "tan"])
_UNCERTAINTY_OF = frozenset(["u", "σ", "Δ", "unc", "err", "std"])


class _NoProduct(Exception):
    """The text is not a product of words."""


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit:
    """The unit that the text spells.

    >>> [str(read_unit(text)) for text in ("m.s-2", "J/kg K", "kOhm", "u.a.", "at 540 nm")]
    ['m/s²', 'J/(kg·K)', 'kΩ', 'u.a.', 'at 540 nm']
    """
    text = text.strip()
    if text.lower() in _PURE_NUMBER:
        return ONE
    if len(text) <= _LONGEST_UNIT:
        try:
            return _Parser(_normalised(text)).unit()
        except (_NoProduct, ArithmeticError):
            pass
    return Unit.of(text)


def unit_of(label: Hashable, beside: Iterable[Hashable] = ()) -> Unit | None:
    """The unit that a label states, or None. "u(m)" has that of a label m `beside` it."""
    parsed = parse_label(label)
    if parsed.unit is None:
        return None
    if parsed.suffix.startswith("("):
        if parsed.name in _FUNCTIONS:
            return ONE
        if (other := uncertainty_of(label, beside)) is not None:
            return unit_of(other)
    # "T (min)" beside "T (max)" is no time.
    if parsed.unit == "min" and (parsed.name, "max") in (parse_label(one)[:2] for one in beside):
        return None
    return read_unit(parsed.unit)


def uncertainty_of(label: Hashable, beside: Iterable[Hashable]) -> Hashable | None:
    """For "u(m)", the label of m among the others."""
    parsed = parse_label(label)
    if parsed.name not in _UNCERTAINTY_OF or not parsed.suffix.startswith("("):
        return None
    named = (other for other in beside if parse_label(other).name == parsed.unit)
    return next((other for other in named if other != label), None)


def names_a_ph(label: Hashable) -> bool:
    """Whether it is −log₁₀ of a concentration, which by definition is in mol/L."""
    return parse_label(label).name in ("pH", "pOH")


def names_a_difference(label: Hashable) -> bool:
    """Whether the label is that of a difference or an uncertainty, which takes no offset."""
    if not isinstance(label, str):
        return False
    return bool(_DIFFERENCE.search(parse_label(label).name) or label.startswith("u("))


def _normalised(text: str) -> str:
    # Normalising would lower the superscripts, and make an "o" of the ordinal sign.
    text = _SUPERSCRIPT.sub(lambda found: f"^({found[0]})", text)
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    if _AMBIGUOUS.search(text):
        raise _NoProduct
    return text


class _Parser:
    """unit     = [power of ten] quotient
    quotient = product {"/" product}
    product  = factor {factor}
    factor   = ["√"] (word | "(" quotient ")") [exponent]

    A product binds more tightly than a slash, so J/kg K is J/(kg·K).
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def unit(self) -> Unit:
        scale = 1.0
        if found := self.match(_POWER_OF_TEN):
            scale = float(found["number"] or f"1e{found['exponent']}")
        unit = self.quotient()
        if self.position < len(self.text):
            raise _NoProduct
        return Unit(scale=scale) * unit

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        found = pattern.match(self.text, self.position)
        if found:
            self.position = found.end()
        return found

    def take(self, sign: str) -> bool:
        found = self.text.startswith(sign, self.position)
        self.position += len(sign) * found
        return found

    def quotient(self) -> Unit:
        if self.take("1/") or self.take("1 /"):
            self.position -= 1
        unit = self.product()
        while self.take("/"):
            self.match(_TIMES)
            # The 100 of "g/100 mL". Before the slash a number is a remark, as in "540 nm".
            count = self.match(_COUNT)
            unit /= Unit(scale=float(count[0]) if count else 1.0) * self.product()
        return unit

    def product(self) -> Unit:
        unit = ONE
        self.match(_TIMES)
        while self.text[self.position : self.position + 1] not in ("", "/", ")"):
            unit *= self.factor()
            self.match(_TIMES)
        return unit

    def factor(self) -> Unit:
        if self.take("√") or self.take("sqrt"):
            return self.factor() ** Fraction(1, 2)
        if self.take("("):
            inner = self.quotient()
            if not self.take(")"):
                raise _NoProduct
            return inner ** self.exponent(may_be_bare=True)
        found = self.match(_WORD)
        if found is None:
            raise _NoProduct
        symbols = symbols_in(found["word"]) if found["word"] else [found["braced"] or found[0]]
        # The power in "Nm-1" is the metre's alone. The digit in "CO2" is no power at all.
        unit = Unit.of(symbols[-1]) ** self.exponent(may_be_bare=is_known(symbols[-1]))
        return Unit.of(symbols[0]) * unit if len(symbols) > 1 else unit

    def exponent(self, may_be_bare: bool) -> Fraction:
        found = self.match(_EXPONENT)
        if found is None:
            return Fraction(1)
        if found["bare"] and not (may_be_bare or found["bare"].startswith("-")):
            raise _NoProduct
        return Fraction(found["bracketed"] or found["marked"] or found["bare"])
