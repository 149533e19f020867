"""What labels prove when nobody asked for units. A bracket may hold a remark, or a loose unit."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from pandas_uncert.core.warning import warn
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import DECIBELS
from pandas_uncert.units.conversion import described
from pandas_uncert.units.labels import parse_label
from pandas_uncert.units.reader import names_a_difference, read_unit, unit_of
from pandas_uncert.units.unit import Unit

# Custom lets these stand for another dimension: C and F for degrees, % and ppm for a mass in a
# volume, eV for a voltage, and a pressure for the height of its column.
_LOOSE = frozenset(
    ["C", "F", "%", "‰", "ppm", "ppb", "eV", "keV", "mmHg", "cmHg", "inHg", "mmH2O", "cmH2O"]
)
# These have a second meaning, which leaves this unit over: g is also the acceleration of free fall,
# N is also a normality, and the g of water are its mL.
_LEFT_OVER = {"g": ["g", "g/mL"], "kg": ["g/mL"], "N": ["N L/mol"]}


def sure_unit(label: Hashable, beside: Iterable[Hashable]) -> Unit | None:
    """As `unit_of`, but None where the bracket may hold an argument, as in "x(t)"."""
    parsed = parse_label(label)
    if parsed.suffix.startswith("("):
        names = {parse_label(other).name for other in beside if isinstance(other, str)}
        if parsed.unit == "t" or (parsed.unit in names and parsed.unit not in ("m", "s")):
            return None
        if parsed.name in ("ln", "log", "log10", "log2", "lg", "exp"):
            return None
    return unit_of(label, beside) if parsed.unit else None


def differ(unit: Unit, other: Unit, as_steps: bool = False) -> bool:
    """Whether a number in the one is surely another in the other, the zero of °C aside.

    Levels such as dBm and dBW differ, but not `as_steps`.
    """
    if unit == other:
        return False
    try:
        factor = conversion.step_factor(unit, other)
        if not as_steps and (unit.lone_symbol in DECIBELS or other.lone_symbol in DECIBELS):
            return bool(conversion.operations(unit, other))
        if factor is not None:
            return factor != 1 or conversion.mixes_turns_and_angles(unit, other)
        if any(conversion.own_symbols(one) or _LOOSE & set(one.symbols) for one in (unit, other)):
            return False
        ratio = unit / other
        return not any(
            conversion.step_factor(ratio, read_unit(text) ** power) == 1
            for symbol in ratio.symbols
            for text in _LEFT_OVER.get(symbol, [])
            for power in (1, -1)
        )
    except ArithmeticError:
        # Units so far apart are no laboratory's.
        return False


def warn_if_not_comparable(label: Hashable, other: Hashable, beside: Iterable[Hashable]) -> None:
    """Where one quantity would surely have different numbers in these two columns."""
    unit, other_unit = sure_unit(label, beside), sure_unit(other, beside)
    if unit is None or other_unit is None:
        return
    takes_offset = not (names_a_difference(label) or names_a_difference(other))
    is_shifted = (
        takes_offset
        and conversion.zero_of(unit) != conversion.zero_of(other_unit)
        and conversion.dimension(unit) == conversion.dimension(other_unit)
    )
    if is_shifted or differ(unit, other_unit):
        warn(
            f"{label!r} is {described(unit)} and {other!r} is {described(other_unit)}, but their "
            "bare numbers are compared. Convert one first, with df.unc.to(...), or correct its "
            "label."
        )
