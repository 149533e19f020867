"""Merge columns of uncertainties into the columns they describe."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pandas_uncert.core.warning import warn
from pandas_uncert.io.dof_columns import dof_label
from pandas_uncert.io.tables.columns import Column
from pandas_uncert.io.tables.suspects import Suspects, unit_after_comma
from pandas_uncert.units.labels import bracket_units, parse_label
from pandas_uncert.units.symbols import is_unit, power_between

_UNCERTAINTY = (
    "(?:(?:standard|std|abs(?:olute)?)[._ ]*)?(?:uncertaint(?:y|ies)|uncert|unc"
    "|incertitudes?(?:[- ]type| absolue)?|(?:mess|standard)?unsicherheit"
    "|incertidumbre(?: est[aá]ndar| t[ií]pica)?|incertezza(?: standard| tipo)?)"
)
_ERROR = (
    "(?:(?:standard|std|abs(?:olute)?)[._ ]*)?(?:errore?|err|erreur|(?:mess)?fehler)|sigma|σ|sem"
)
_LINK = "(?:in|of|on|for|sur|de|du|von|der|des|für|en|del|su|sul|sulla|di|della)(?: la| le| the)?"
_FRACTIONAL = r"(?:rel(?:ativ[eao]?)?\.?|percent(?:age)?|fractional)"
_RELATIVE = rf"(?i)^{_FRACTIONAL}[ _]|[ _]{_FRACTIONAL}(?=[ _(]|$)|(?<=^u)_?r(?=\()"
_SIGN = r"±|\+/?-"


def _around(word: str, glued: str = "(?!)") -> list[str]:
    """The ways to write `word` next to a quantity's name, which is the group `of`.

    For "err" they are err(x), err in x, err_x and x_err. `glued` needs no space, as in xerr.
    """
    return [
        rf"(?:{word})\.? ?\((?P<of>.+)\)",
        rf"(?i:{word})\.?[ _]{_LINK}[ _](?P<of>.+)",
        rf"(?:(?:{word})[ _.-]+|{glued})(?P<of>.+)",
        rf"(?P<of>.+?)(?:[ _.-]+(?:{word})|{glued})\.?",
    ]


# Labels that can only mean a standard uncertainty.
_CERTAIN = [
    *_around(f"(?i:{_UNCERTAINTY})"),
    *_around(rf"u(?:_?c)?|{_SIGN}"),
    r"±(?P<of>.+)",
    *_around(f"(?i:{_ERROR})", glued="σ|[eE]rr(?:or)?"),
]
# Differences, spreads and expanded uncertainties are written like this too.
_DOUBTFUL = [
    r"[dΔ∆δ][_ ]?(?P<of>.+)",
    r"(?i:delta)[_ ]?(?P<of>.+)",
    r"(?:[Δ∆δU]|U95)\((?P<of>.+)\)",
    *_around(rf"(?i:std|sd|stdev|se|expanded[ _]{_UNCERTAINTY})"),
]
_EXPANDED = rf"(?i)expanded {_UNCERTAINTY}(?: ?[(\[].*)?|{_UNCERTAINTY} ?[(\[].*k ?= ?[2-9].*"
# The units of a relative uncertainty, as powers of ten.
_FRACTIONS = {"%": -2, "percent": -2, "‰": -3, "ppm": -6}
# A longer label is a sentence, and the patterns would be slow on it.
_LONGEST_LABEL = 300


class _Claim(NamedTuple):
    """What the label of a column of uncertainties says."""

    target: int  # the column whose uncertainty it is
    unit: str
    relative: bool

    @property
    def is_absolute(self) -> bool:
        return not self.relative and self.unit not in _FRACTIONS


@dataclass
class _Name:
    """A label taken apart: `Wavelength (λ, nm)` is known as Wavelength or λ, and is in nm."""

    stem: str
    unit: str
    aliases: set[str]


def _take_apart(label: str) -> _Name:
    parsed = parse_label(label)
    if parsed.unit is None or len(label) > _LONGEST_LABEL:
        return _Name(label, "", {label})
    inner = parsed.unit.strip()
    symbol, comma, unit = inner.rpartition(", ")
    aliases = {label, parsed.name}
    # The "total" of "error (total)" says which error it is, and is no symbol.
    is_error = re.match(rf"(?i)(?:{_UNCERTAINTY}|{_ERROR})\b", parsed.name)
    if comma or (parsed.spaced and not is_unit(inner) and not is_error):
        aliases.add(symbol if comma else inner)
    return _Name(parsed.name, unit, aliases)


def _symbol(name: str) -> str:
    """The m of `Masse m` or `Mass, m`."""
    found = re.fullmatch(r"([^\W\d_][\w' -]{2,40}),? ([^\W\d_](?:\d|_\w+)?)", name)
    return found[2] if found and not re.match(f"(?i){_UNCERTAINTY}|{_ERROR}", found[1]) else ""


class _Pairing:
    """The columns of one table, and the names by which a label may refer to each."""

    def __init__(self, columns: list[Column], names: list[str], percent_formats: bool) -> None:
        self.columns = columns
        self.names = [_take_apart(name) for name in names]  # as in the file, repeats and all
        self.labels = names
        self.percent_formats = percent_formats
        # The columns that go by each name. Keys that start with NUL ignore the case.
        self.known: dict[str, list[int]] = {}
        # The columns that have each label.
        self.places: dict[str, list[int]] = {}
        for at, label in enumerate(names):
            self.places.setdefault(label, []).append(at)
        # Columns whose partner was found only by ignoring the case of a symbol.
        self.recased: set[int] = set()
        symbols = [_symbol(name.stem) for name in self.names]
        counts = Counter([*symbols, *(alias for name in self.names for alias in name.aliases)])
        for at, name in enumerate(self.names):
            if symbols[at] and counts[symbols[at]] == 1:
                name.aliases.add(symbols[at])
            for alias in name.aliases:
                self.known.setdefault(alias, []).append(at)
                if len(alias) > 2:
                    self.known.setdefault(f"\0{alias.casefold()}", []).append(at)

    def find(self, key: str) -> int:
        """The column that the user means by `key`."""
        exact = [at for at, column in enumerate(self.columns) if column.label == key]
        found = exact or self.known.get(key, [])
        if len(found) != 1:
            raise ValueError(
                f"uncertainties= names {key!r}, which is {'not' if not found else 'more than'} one "
                f"of the columns {[column.label for column in self.columns]}"
            )
        return found[0]

    def partner(self, at: int, patterns: list[str]) -> _Claim | None:
        """What column `at` is the uncertainty of, if its label fits one of the patterns."""
        name, label = self.names[at], self.labels[at]
        if len(label) > _LONGEST_LABEL:
            return None
        readings = [(name.stem, name.unit)]
        # "u (m)" is a length, but "u(m)" is the uncertainty of m.
        if name.unit and not (parse_label(label).spaced and is_unit(name.unit)):
            readings.append((label, ""))
        if found := re.fullmatch(r"(.+?)[ _]?(%)", label):
            readings.insert(0, (found[1], found[2]))
        tries = [(text, unit, False) for text, unit in readings]
        for text, unit in readings:
            if found := re.fullmatch(r"(.+\((.+)\)) ?/ ?\2", text):
                tries.append((found[1], unit, True))
            elif (bare := re.sub(_RELATIVE, "", text)) != text:
                tries.append((bare, unit, True))
        for text, unit, relative in tries:
            for pattern in patterns:
                found = re.fullmatch(pattern, text)
                if found and (target := self._named(found["of"], at, unit)) is not None:
                    return _Claim(target, unit or self._inner_unit(found["of"], target), relative)
        return None

    def _inner_unit(self, of: str, target: int) -> str:
        """The mV of "u(U / mV)"."""
        return "" if of in self.names[target].aliases else _take_apart(bracket_units([of])[0]).unit

    def _named(self, of: str, at: int, unit: str) -> int | None:
        """The one column that the label of column `at` means by `of`."""
        if of == "%":  # "err%" is a relative error, and not that of a column called "%"
            return None
        inner = _take_apart(bracket_units([of])[0])
        keys = [of, f"\0{of.casefold()}", *([inner.stem] if is_unit(inner.unit) else [])]
        twins = self.places[self.labels[at]]
        for key in keys:
            found = [other for other in dict.fromkeys(self.known.get(key, [])) if other != at]
            found = [other for other in found if self.names[other].stem == of] or found
            if len(found) == len(twins) > 1:  # as in x, x, u(x), u(x)
                return found[twins.index(at)]
            if len(found) > 1:
                found = [other for other in found if other == at - 1] or [
                    other for other in found if self.names[other].unit == unit
                ]
            if len(found) == 1:
                return found[0]
        if at and self.names[at - 1].stem.casefold() == of.casefold():
            self.recased.add(at)
            return at - 1
        return None

    def doubt(self, source: int, target: int) -> str:
        """Why a column that is labelled as an uncertainty may be something else, if it may."""
        label, ours, theirs = self.labels[source], self.columns[source], self.columns[target]
        choose = f"if it is, pass {_argument(theirs.label, ours.label)}"
        if source in self.recased:
            return f"their symbols differ in case, as t and T do; {choose}"
        if not ours.is_numeric or not theirs.is_numeric:
            return ""
        if (ours.values < 0).any() and re.search(_ERROR, label, re.IGNORECASE):
            return "it has negative values"
        argument = re.match(r"u(\(\w+\))", label)
        if argument and (ours.values > np.abs(theirs.values)).sum() * 2 > len(ours.values):
            functions = {other[0] for other in self.labels if other[1:].startswith(argument[1])}
            if functions - set("uUσΔ"):  # as in t, u(t), y(t)
                return f"it looks like a function of it; {choose}"
        return ""

    def neighbour(self, at: int) -> _Claim | None:
        """The partner of a column that is only called "±" or "uncertainty"."""
        name = self.names[at]
        if at == 0:
            return None
        if re.fullmatch(_SIGN, name.stem):
            return _Claim(at - 1, name.unit, False)
        if found := re.fullmatch(rf"(?:{_SIGN}) ?(\S+)", self.labels[at]):
            return _Claim(at - 1, found[1], False) if is_unit(found[1]) else None
        if not re.fullmatch(rf"(?:{_UNCERTAINTY})\.?", name.stem, re.IGNORECASE):
            return None
        candidates = [
            other
            for other, column in enumerate(self.columns)
            if column.is_numeric
            and other != at
            and (
                not name.unit
                or name.unit in _FRACTIONS
                or power_between(name.unit, self.names[other].unit) is not None
            )
        ]
        # One after each quantity, or one in a table with a single quantity.
        repeated = sum(other.stem == name.stem for other in self.names) > 1
        clear = candidates == [at - 1] or (repeated and self.names[at - 1].stem != name.stem)
        return _Claim(at - 1, name.unit, False) if clear else None

    def scaled(self, source: int, target: int, unit: str, relative: bool) -> np.ndarray | str:
        """The standard uncertainties in the unit of the values, or why there are none."""
        ours, theirs = self.columns[source], self.columns[target]
        for column in (ours, theirs):
            if not column.is_numeric:
                return f"{column.label!r} is not numeric"
            if column.u is not None:
                return f"{column.label!r} already has uncertainties"
        u = ours.values.astype(float)
        target_unit = self.names[target].unit
        if (relative and not unit) or (unit in _FRACTIONS and (relative or unit != target_unit)):
            if unit == "%" and self.percent_formats and not ours.unit and not (u >= 1).any():
                return (
                    "a workbook stores a cell shown as 5% as 0.05, so its scale is not known; "
                    "use df.unc.measure with pu.normal(percent=...)"
                )
            return np.abs(theirs.values) * u / 10.0 ** -_FRACTIONS.get(unit, 0)
        power = power_between(unit, target_unit) if unit else 0
        if power is None:
            return f"its unit {unit!r} does not convert to {target_unit or 'no unit'!r}"
        return u * 10.0**power if power >= 0 else u / 10.0**-power


def pair_columns(
    columns: list[Column],
    names: list[str],
    uncertainties: Literal["auto"] | bool | Mapping[str, str],
    percent_formats: bool,
) -> tuple[list[Column], dict[str, str]]:
    """The columns that remain, and the label of the column that gave each its uncertainty."""
    if uncertainties is False:
        return columns, {}
    pairing = _Pairing(columns, names, percent_formats)
    merged: dict[int, tuple[int, np.ndarray]] = {}
    for key, source_key in uncertainties.items() if isinstance(uncertainties, Mapping) else ():
        target, source = pairing.find(key), pairing.find(source_key)
        if target == source:
            raise ValueError(f"uncertainties= makes {key!r} its own uncertainty")
        found = pairing.partner(source, _CERTAIN + _DOUBTFUL)
        unit = pairing.names[source].unit
        unit, relative = found[1:] if found else (unit if is_unit(unit) else "", False)
        if not pairing.names[target].unit and unit not in _FRACTIONS:
            unit = ""
        units = [unit_after_comma(names[at]) for at in (source, target)]
        if not unit and (all(units) or units[0] in _FRACTIONS):  # as in "A_err, mV" beside "A, V"
            unit, pairing.names[target].unit = units[0], units[1] or pairing.names[target].unit
        u = pairing.scaled(source, target, unit, relative)
        if isinstance(u, str):
            raise ValueError(f"{source_key!r} cannot be the uncertainty of {key!r}: {u}")
        _refuse_negative(columns[source], "")
        merged[target] = source, u

    spent = {source for source, _ in merged.values()}
    signs = _merge_evident(pairing, merged, spent | set(merged))
    spent = {source for source, _ in merged.values()}
    suspect_of = Suspects(names, [column.is_numeric for column in columns]).quantity_of
    for at, column in enumerate(columns):
        free = column.is_numeric and column.u is None and at not in spent and at not in merged
        free = free and not pairing.partner(at, _CERTAIN)  # those have had their warning
        found = pairing.partner(at, _DOUBTFUL) if free else None
        if free and at and not found and re.fullmatch(_EXPANDED, names[at][:_LONGEST_LABEL]):
            found = _Claim(at - 1, "", False)
        if free and not found and (quantity := suspect_of(at)) is not None:
            found = _Claim(quantity, "", False)
        if found and found.target not in merged and found.target not in spent:
            _warn_doubtful(pairing, at, found.target)

    for target, (_, u) in merged.items():
        columns[target].u = u
    sources = {columns[target].label: columns[at].label for target, (at, _) in merged.items()}
    gone = (spent - set(merged)) | signs
    return _merge_dof([column for at, column in enumerate(columns) if at not in gone]), sources


def pairs_within(
    columns: list[Column], names: list[str], pairs: Mapping[str, str]
) -> dict[str, str]:
    """Those of the user's pairs that are about columns of this table."""
    known = {*_Pairing(columns, names, False).known, *(column.label for column in columns)}
    return {name: u for name, u in pairs.items() if name in known and u in known}


def _merge_dof(columns: list[Column]) -> list[Column]:
    """Give each uncertain column the degrees of freedom in its column `dof(x)`."""
    offered = {
        column.label: column
        for column in columns
        if column.label.startswith("dof(") and column.is_numeric and column.u is None
    }
    used = set()
    uncertain = [column for column in columns if column.u is not None]
    # `dof(T (K))` goes before `dof(T)`, which two columns could claim.
    for name_of in (lambda label: f"dof({label})", dof_label):
        for column in uncertain:
            name = name_of(column.label)
            if column.dof is not None or name not in offered or name in used:
                continue
            if (offered[name].values <= 0).any():
                warn(f"{name!r} stays a column: degrees of freedom are positive, and it is not")
                continue
            column.dof = offered[name].values.astype(float)
            used.add(name)
    return [column for column in columns if column.label not in used]


def _merge_evident(
    pairing: _Pairing, merged: dict[int, tuple[int, np.ndarray]], settled: set[int]
) -> set[int]:
    """Add the pairs that the labels leave in no doubt. Give the columns of bare ± signs."""
    columns = pairing.columns
    claims: dict[int, dict[int, _Claim]] = {}  # by target, and then by the column that claims it
    signs: dict[int, int] = {}  # by target
    for at, column in enumerate(columns):
        if at in settled:
            continue
        if column.is_numeric:
            found = pairing.partner(at, _CERTAIN) or pairing.neighbour(at)
            if found and found.target not in settled and at - 1 not in signs.values():
                claims.setdefault(found.target, {})[at] = found
        elif 0 < at < len(columns) - 1 and _only_signs(column) and at - 1 not in settled:
            unit = pairing.names[at + 1].unit
            claim = _Claim(at - 1, unit if is_unit(unit) else "", False)
            claims.setdefault(at - 1, {})[at + 1] = claim
            signs[at - 1] = at

    # A column with a u(...) of its own is a quantity, whatever its name suggests.
    explicit = {at for at, label in enumerate(pairing.labels) if label.startswith("u(")}
    quantities = {target for target, claimants in claims.items() if max(claimants) in explicit}
    sources = {source for claimants in claims.values() for source in claimants} - quantities
    for target, claimants in claims.items():
        label = columns[target].label
        rivals = [at for at in claimants if at not in quantities]
        # An absolute uncertainty goes before a relative one, and u(x) before any other label.
        rivals = [at for at in rivals if claimants[at].is_absolute] or rivals
        rivals = [at for at in rivals if at in explicit] or rivals
        if not rivals or target in sources:
            continue
        source = rivals[0]
        _, unit, relative = claimants[source]
        if not columns[target].is_numeric and source not in explicit:
            continue
        u = pairing.scaled(source, target, unit, relative)
        if len(rivals) > 1:
            u = f"so could {columns[rivals[1]].label!r}; choose with uncertainties="
        else:
            u = pairing.doubt(source, target) or u
        if isinstance(u, str):
            warn(
                f"{columns[source].label!r} could be the uncertainty of {label!r} "
                f"but stays a column: {u}"
            )
            continue
        _refuse_negative(columns[source], "; if it is something else, pass uncertainties=False")
        merged[target] = source, u
    return {at for target, at in signs.items() if target in merged}


def _only_signs(column: Column) -> bool:
    """Whether every cell is "±", as between the columns of a value and its u."""
    first = column.values.iloc[:20].dropna()
    if not len(first) or first.iloc[0] not in ("±", "+/-", "+-"):
        return False
    return bool((column.values.dropna() == first.iloc[0]).all())


def _refuse_negative(column: Column, way_out: str) -> None:
    negative = np.flatnonzero(column.values < 0)
    if len(negative):
        row = negative[0]
        raise ValueError(
            f"column {column.label!r} has the negative uncertainty {column.values[row]} "
            f"in row {row}{way_out}"
        )


def _warn_doubtful(pairing: _Pairing, source: int, target: int) -> None:
    if not pairing.columns[target].is_numeric or pairing.columns[target].u is not None:
        return
    ours, theirs = pairing.columns[source].label, pairing.columns[target].label
    way_out = _argument(theirs, ours)
    if re.match(r"U(?:95)?\(|(?i:.*expanded)|.*k ?= ?[2-9]", ours):
        warn(
            f"{ours!r} stays a column: it looks like an expanded uncertainty. Use df.unc.measure "
            f"with pu.normal(expanded={ours!r}, k=2), or pass {way_out} if it is a standard one"
        )
    else:
        warn(
            f"{ours!r} stays a column: it may be a difference or a spread. If it is the standard "
            f"uncertainty of {theirs!r}, pass {way_out}; uncertainties=False silences this"
        )


def _argument(label: str, u_label: str) -> str:
    """The argument that pairs two columns, with its quotes and backslashes escaped."""
    return f"uncertainties={json.dumps({label: u_label}, ensure_ascii=False)}"
