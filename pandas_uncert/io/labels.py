"""Write column labels in one form: distinct, and with the unit last, in brackets."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from pandas_uncert.io.units import is_unit, unbracket

NO_UNIT = re.compile(r"[-–—/1]?|units?:?|unités?|einheit(?:en)?|unidad(?:es)?|unità", re.IGNORECASE)
_UNIT_AFTER = re.compile(r"(.+?)(?: in | en | ?/ ?)(.+)")
_UNCERTAINTY_IN = re.compile(r"(?i)((?:unc|err|abs|inc)[\w ]+ [ie]n (\w+))(?: ?/ ?(.+))?")


def with_unit(name: str, unit: str) -> str:
    inner = unbracket(unit)
    unit = unit if inner is None else inner
    if NO_UNIT.fullmatch(unit) or unit == name or name.endswith((f"({unit})", f"[{unit}]")):
        return name
    return f"{name} ({unit})".strip()


def unique_labels(names: Sequence[str]) -> list[str]:
    """Number the unnamed and the repeated, keeping a unit last: `U (V)`, `U.1 (V)`."""
    taken, labels = set(names), []
    repeats: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        label = name or f"column_{position}"
        if label in repeats or (not name and label in taken):
            stem, unit = stem_and_unit(label)
            count = repeats.get(label, 0) + 1
            while f"{stem}.{count}{unit}" in taken:
                count += 1
            repeats[label] = count
            label = f"{stem}.{count}{unit}"
        repeats.setdefault(label, 0)
        taken.add(label)
        labels.append(label)
    return labels


def stem_and_unit(label: str) -> tuple[str, str]:
    found = re.search(r" [(\[][^(\[]*[)\]]$", label)
    return (label[: found.start()], found[0]) if found else (label, "")


def bracket_units(names: Sequence[str]) -> list[str]:
    """Write `U in V` and `f/kHz` as `U (V)` and `f (kHz)`, the form that columns are found by."""
    taken = set(names)
    stems = Counter(re.split(r" ?[(\[/]", name)[0] for name in names)
    symbols = {re.split(" [ie]n ", stem)[0].rpartition(" ")[2] for stem in stems}

    def bracketed(name: str) -> str:
        found = _UNIT_AFTER.fullmatch(name) if len(name) < 200 else None
        if found is None:
            return name
        # In "Uncertainty in m / g", m is the mass if another column says so.
        if (of := _UNCERTAINTY_IN.fullmatch(name)) and of[2] in symbols:
            return f"{of[1]} ({of[3]})" if of[3] and is_unit(of[3]) else name
        quantity, unit = found[1].rstrip(","), unbracket(found[2]) or found[2]
        unclosed = quantity.count("(") != quantity.count(")") or "[" in quantity
        if unclosed or not is_unit(unit):
            return name
        if "/" not in name:
            return name if unit in taken else f"{quantity} ({unit})"
        # Leave ratios alone: U/V beside a column V, 1/T, and units such as km/h.
        both = stems[quantity] > 1 and unit in stems
        ratio = unit in taken or both or quantity.isdigit() or name == "m/s"
        if unit == found[2] and (ratio or (len(quantity) > 1 and is_unit(quantity))):
            return name
        return f"{quantity} ({unit})"

    return [bracketed(name) for name in names]
