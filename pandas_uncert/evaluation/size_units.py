"""The unit of a component's size, against that of the readings which it is given to."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from pandas_uncert.core.warning import warn
from pandas_uncert.units import conversion, evidence
from pandas_uncert.units.conversion import described
from pandas_uncert.units.reader import read_unit, unit_of

# The arguments of components that are in the readings' unit. The others are pure numbers.
ABSOLUTE_SIZES = frozenset({"u", "expanded", "half_width", "step", "resolution", "full_scale"})


def factor(text: str, labels: list[Hashable], beside: Iterable[Hashable]) -> float:
    """From this unit to that of the first of the readings' labels to have one.

    A size is a step, so it never takes a temperature's offset.
    """
    unit = read_unit(text)
    for label in labels:
        target = unit_of(label, beside)
        if target is None:
            continue
        found = conversion.step_factor(unit, target)
        if found is None or conversion.mixes_turns_and_angles(unit, target):
            hint = " For a percentage of the reading, use percent=." if text == "%" else ""
            raise ValueError(
                f"Measuring {label!r}: the component is {described(unit)}, which does not convert "
                f"to {str(target) or 'a pure number'}.{conversion.why_not(unit, target)}{hint} "
                "Give its size in the unit of the readings."
            )
        return found
    about = "" if labels[-1] is None else f"Measuring {labels[-1]!r}: "
    raise ValueError(
        f"{about}unit={text!r} needs the unit of the readings, and no label has it. Put it in the "
        'column\'s label, as in "L (m)", or pass label="L (m)" to pu.measured.'
    )


def warn_if_different(sizes: Hashable, readings: Hashable, beside: Iterable[Hashable]) -> None:
    """Where the column of sizes is labelled in another unit than the readings."""
    unit, target = evidence.sure_unit(sizes, beside), evidence.sure_unit(readings, beside)
    if unit is None or target is None or unit == target:
        return
    if unit.lone_symbol == "%" and not conversion.is_dimensionless(target):
        way_out = f"For a percentage of the reading, write pu.normal(percent={sizes!r})."
    elif evidence.differ(unit, target, as_steps=True):
        way_out = f"To convert it, give the component unit={str(unit)!r}, as pu.normal takes it."
    else:
        return
    warn(
        f"Measuring {readings!r}: column {sizes!r} is {described(unit)}, but its numbers are taken "
        f"to be {described(target)}. {way_out}"
    )
