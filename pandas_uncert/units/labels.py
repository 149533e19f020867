"""The grammar of a column's label: a name, and then perhaps a unit in brackets.

`parse_label` is the one place that takes a label apart. The other functions write labels in that
form, so that columns can be found by their name alone.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from pandas_uncert.units.symbols import is_unit, unbracket

# What a row of units holds where there is no unit: a dash, a 1, or the heading "unit" itself.
NO_UNIT = re.compile(r"[-–—/1]?|units?:?|unités?|einheit(?:en)?|unidad(?:es)?|unità", re.IGNORECASE)
# "U in V", "U en V" and "f/kHz".
_UNIT_AFTER = re.compile(r"(?P<quantity>.+?)(?: in | en | ?/ ?)(?P<unit>.+)")
# "Uncertainty in m / g": the phrase, the quantity that it is about, and perhaps a unit.
_UNCERTAINTY_IN = re.compile(
    r"(?P<phrase>(?:unc|err|abs|inc)[\w ]+ [ie]n (?P<symbol>\w+))(?: ?/ ?(?P<unit>.+))?",
    re.IGNORECASE,
)
_OPENING = {")": "(", "]": "["}
# Longer text is prose rather than a heading, and patterns would be slow on it.
_LONGEST_HEADING = 200


class Label(NamedTuple):
    """A label taken apart: "T (s)" has the name "T", the unit "s" and the suffix " (s)"."""

    name: Any
    # What stands in the closing brackets, be it a unit or not. None without them.
    unit: str | None
    # All that follows the name, as it was written.
    suffix: str

    @property
    def spaced(self) -> bool:
        """Whether a space precedes the bracket: "u (m)" is a length, but "u(m)" may be m's u."""
        return self.suffix[:1].isspace()


def parse_label(label: Hashable) -> Label:
    """The unit is in the last pair of round or square brackets, which may hold other pairs."""
    if not isinstance(label, str):
        return Label(label, None, "")
    text = label.rstrip()
    start = _opening_bracket(text)
    name = text[:start].rstrip()
    if not name:
        return Label(label, None, "")
    return Label(name, text[start + 1 : -1], label[len(name) :])


def _opening_bracket(text: str) -> int:
    """The position of the bracket that the last character closes, or 0 if there is none."""
    closing = text[-1:]
    if closing not in _OPENING:
        return 0
    depth = 0
    for position in reversed(range(len(text))):
        if text[position] == closing:
            depth += 1
        elif text[position] == _OPENING[closing]:
            depth -= 1
            if depth == 0:
                return position
    return 0


def split_unit(label: Hashable) -> tuple[Any, str | None]:
    """`"T (s)"` and `"T [s]"` give `("T", "s")`; a label without a unit comes back with None."""
    parsed = parse_label(label)
    return parsed.name, parsed.unit or None


def with_unit(name: str, unit: str) -> str:
    """The label for a name and a unit, unless the unit says nothing or is there already."""
    inner = unbracket(unit)
    unit = unit if inner is None else inner
    if NO_UNIT.fullmatch(unit) or unit == name or name.endswith((f"({unit})", f"[{unit}]")):
        return name
    return f"{name} ({unit})".strip()


def relabelled(label: Hashable, unit: str, replace: bool = True) -> str:
    """The label with this unit in place of its own, in the same brackets; with "" it has none.

    Without `replace`, brackets at its end are part of the name, as in "u(x)".
    """
    parsed = parse_label(label)
    if parsed.unit is None or not replace:
        return f"{label} ({unit})" if unit else str(label)
    if not unit:
        return parsed.name
    opening, closing = "[]" if parsed.suffix.rstrip().endswith("]") else "()"
    return f"{parsed.name}{' ' * parsed.spaced}{opening}{unit}{closing}"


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
    """`"U (V)"` as `("U", " (V)")`, to put text between them. `"u(x)"` is all stem."""
    parsed = parse_label(label)
    return (parsed.name, parsed.suffix) if parsed.spaced else (label, "")


def bracket_units(names: Sequence[str]) -> list[str]:
    """Write `U in V` and `f/kHz` as `U (V)` and `f (kHz)`, the form that columns are found by."""
    taken = set(names)
    # A stem is what precedes a bracket or a slash. Its last word, as in "Mass m", is a symbol.
    stems = Counter(re.split(r" ?[(\[/]", name)[0] for name in names)
    symbols = {re.split(" [ie]n ", stem)[0].rpartition(" ")[2] for stem in stems}

    def bracketed(name: str) -> str:
        found = _UNIT_AFTER.fullmatch(name) if len(name) < _LONGEST_HEADING else None
        if found is None:
            return name

        # In "Uncertainty in m / g", m is the mass if another column says so.
        about = _UNCERTAINTY_IN.fullmatch(name)
        if about and about["symbol"] in symbols:
            has_unit = about["unit"] and is_unit(about["unit"])
            return f"{about['phrase']} ({about['unit']})" if has_unit else name

        quantity = found["quantity"].rstrip(",")
        unit = unbracket(found["unit"]) or found["unit"]
        unclosed = quantity.count("(") != quantity.count(")") or "[" in quantity
        if unclosed or not is_unit(unit):
            return name
        if "/" not in name:
            return name if unit in taken else f"{quantity} ({unit})"

        # Leave ratios alone: U/V beside a column V, 1/T, and units such as km/h.
        both_are_columns = stems[quantity] > 1 and unit in stems
        is_ratio = unit in taken or both_are_columns or quantity.isdigit()
        is_compound_unit = name == "m/s" or (len(quantity) > 1 and is_unit(quantity))
        has_brackets = unit != found["unit"]
        if not has_brackets and (is_ratio or is_compound_unit):
            return name
        return f"{quantity} ({unit})"

    return [bracketed(name) for name in names]
