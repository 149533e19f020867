"""A unit as a product of symbols, such as g·cm⁻³, and how it is written.

This is algebra on the symbols alone: cm/m stays cm/m. `conversion` knows how large they are.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Any other symbol is put in braces within a product, so that it is read back as one symbol.
_PLAIN_SYMBOL = re.compile(r"[^\s\d/·⋅*×^(){}.+-]+|[a-z]\.[a-z]\.|\w+H2O")


@dataclass(frozen=True)
class Unit:
    """`scale` times the product of each symbol to its power, in the order they were written."""

    powers: tuple[tuple[str, Fraction], ...] = ()
    # The 10¹⁴ of "10^14 Hz".
    scale: float = 1.0

    @classmethod
    def of(cls, symbol: str) -> Unit:
        return cls(((symbol, Fraction(1)),))

    @property
    def symbols(self) -> list[str]:
        return [symbol for symbol, _ in self.powers]

    @property
    def lone_symbol(self) -> str | None:
        """The symbol, if the unit is nothing else: °C alone is a scale, and °C/min is not."""
        if len(self.powers) == 1 and self.powers[0][1] == 1 and self.scale == 1:
            return self.powers[0][0]
        return None

    @property
    def is_one(self) -> bool:
        return not self.powers and self.scale == 1

    def __mul__(self, other: Unit) -> Unit:
        powers = dict(self.powers)
        for symbol, power in other.powers:
            powers[symbol] = powers.get(symbol, Fraction(0)) + power
        kept = tuple((symbol, power) for symbol, power in powers.items() if power)
        return Unit(kept, tidy(self.scale * other.scale))

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: Fraction | int) -> Unit:
        if not exponent:
            return ONE
        powers = tuple((symbol, power * exponent) for symbol, power in self.powers)
        return Unit(powers, tidy(self.scale ** float(exponent)))

    def __str__(self) -> str:
        """As a label has it: "m/s²", "J/(kg·K)", "1/s". A pure number gives ""."""
        if self.lone_symbol is not None:
            return self.lone_symbol
        above = [_written(symbol, power) for symbol, power in self.powers if power > 0]
        below = [_written(symbol, -power) for symbol, power in self.powers if power < 0]
        text = "·".join(above)
        if len(below) == 1:
            text = f"{text or 1}/{below[0]}"
        elif below:
            text = f"{text or 1}/({'·'.join(below)})"
        return text if self.scale == 1 else f"{_written_scale(self.scale)} {text}".rstrip()


ONE = Unit()


def tidy(factor: float) -> float:
    """A factor without the rounding of the products that made it: 1000, not 999.9999999999999."""
    short = float(f"{factor:.12g}")
    return short if abs(short - factor) <= 2e-15 * abs(factor) else factor


def _written(symbol: str, power: Fraction) -> str:
    if not _PLAIN_SYMBOL.fullmatch(symbol):
        symbol = f"{{{symbol}}}"
    if power == 1:
        return symbol
    if power.denominator == 1:
        return symbol + str(power).translate(_SUPERSCRIPTS)
    return f"{symbol}^({power})"


def _written_scale(scale: float) -> str:
    digits, _, exponent = f"{scale:.14e}".partition("e")
    if float(digits) == 1:
        return "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"{float(digits):.15g}e{int(exponent)}"
