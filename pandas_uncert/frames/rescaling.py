"""Converting columns to other units."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core import chain
from pandas_uncert.core.warning import one_warning, warn
from pandas_uncert.frames.columns import find_label
from pandas_uncert.frames.convert import is_uncertain, read, row_label, with_columns
from pandas_uncert.units import conversion
from pandas_uncert.units.catalogue import DECIBELS
from pandas_uncert.units.conversion import Operation, described
from pandas_uncert.units.labels import parse_label, relabelled
from pandas_uncert.units.reader import names_a_difference, read_unit, uncertainty_of, unit_of
from pandas_uncert.units.unit import ONE, Unit


@one_warning()
def to(
    df: pd.DataFrame, mapping: Mapping[Any, str] | None, named: Mapping[str, str]
) -> pd.DataFrame:
    """The frame with the named columns in the units that are given as text."""
    if mapping is not None and not isinstance(mapping, Mapping):
        raise TypeError(
            'to takes columns as keywords, as in to(L="m"), or one mapping, as in '
            'to({"flow rate": "L/s"}).'
        )
    targets: dict[int, tuple[Unit, str]] = {}
    for name, text in [*(mapping or {}).items(), *named.items()]:
        label = find_label(df, name)
        if not isinstance(text, str):
            raise TypeError(f'The unit for {label!r} must be text, such as "mm"; got {text!r:.80}.')
        position = list(df.columns).index(label)
        if position in targets:
            raise ValueError(f"Column {label!r} is named twice. Give it one unit.")
        target = read_unit(text)
        targets[position] = target, "" if target.is_one else text.strip()
    return _converted(df, _of_uncertainties(df.columns, targets) | targets)


def _of_uncertainties(
    labels: pd.Index, targets: dict[int, tuple[Unit, str]]
) -> dict[int, tuple[Unit, str]]:
    """A column "u(m)" has its unit from m's label, so it has to change with m."""
    by_label = {labels[position]: target for position, target in targets.items()}
    found = {}
    for position, label in enumerate(labels):
        other, unit = uncertainty_of(label, labels), unit_of(label, labels)
        if other is not None and other in by_label and unit is not None:
            # A step in dBm is no number of mW. It stays as it is, under a label that says so.
            follows = conversion.step_factor(unit, by_label[other][0]) is not None
            found[position] = by_label[other] if follows else (unit, str(unit))
    return found


@one_warning()
def to_si(df: pd.DataFrame) -> pd.DataFrame:
    """The frame with every column of numbers in the SI unit of its kind."""
    targets = {}
    for position, (label, series) in enumerate(df.items()):
        unit = unit_of(label, df.columns)
        # "x(t)" is a function of time more often than a mass in tonnes.
        if unit is None or conversion.in_si(unit) == unit or parse_label(label).suffix == "(t)":
            continue
        if series.dtype.kind in "iuf" or is_uncertain(series) or _holds_numbers(series):
            is_step_of_level = unit.lone_symbol in DECIBELS and names_a_difference(label)
            target = unit if is_step_of_level else conversion.in_si(unit)
            targets[position] = target, str(target)
    return _converted(df, targets)


def _holds_numbers(series: pd.Series) -> bool:
    """Whether an object or categorical column does."""
    is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
    kind = pd.api.types.infer_dtype(series.dtype.categories if is_categorical else series)
    return kind in ("integer", "floating", "mixed-integer-float", "decimal")


def _converted(df: pd.DataFrame, targets: dict[int, tuple[Unit, str]]) -> pd.DataFrame:
    """`targets` has, for a column's position, its new unit and how its label spells that."""
    result, labels = with_columns(df, {}), list(df.columns)
    for position, (target, text) in targets.items():
        series = df.iloc[:, position]
        operations = _operations(series.name, df.columns, target)
        labels[position] = relabelled(series.name, text, _bracket_is_unit(series.name, df.columns))
        if operations:
            result.isetitem(position, _apply(operations, series, text))
    for position in targets:
        old, new = df.columns[position], labels[position]
        if new != old and labels.count(new) > list(df.columns).count(old):
            raise ValueError(
                f"Column {old!r} would become {new!r}, which another column is called. Rename or "
                "drop one of them first."
            )
    if targets:
        result.columns = pd.Index(labels, name=df.columns.name)
    return result


def _bracket_is_unit(label: Hashable, beside: pd.Index) -> bool:
    """That of "u(m)" is not, if m is a column."""
    return unit_of(label, beside) == read_unit(parse_label(label).unit or "")


def _operations(label: Hashable, beside: pd.Index, target: Unit) -> list[Operation]:
    unit = Unit.of("pH") if label == "pH" else unit_of(label, beside)
    operations = conversion.operations(unit or ONE, target, difference=names_a_difference(label))
    if unit is None and operations is None:
        raise ValueError(
            f"Column {label!r} has no unit in its label to convert from. Rename it first, as in "
            f"rename(columns={{{label!r}: {f'{label} (unit)'!r}}})."
        )
    unit = unit or ONE
    if operations is None:
        raise ValueError(
            f"Column {label!r} is {described(unit)}, which does not convert to "
            f"{str(target) or 'a pure number'}.{conversion.why_not(unit, target)} If the label is "
            "wrong, rename the column."
        )
    if conversion.mixes_turns_and_angles(unit, target):
        raise ValueError(
            f"Column {label!r} is in {unit}, and one of {unit} and {target} counts turns where the "
            'other counts an angle. Write out the 2π, as in propagate("omega (rad/s) = 2*pi*f", '
            "units=True)."
        )
    return operations


def _apply(operations: list[Operation], series: pd.Series, target: str) -> Any:
    before = q = read(series)
    for function, number in operations:
        q = chain.apply(getattr(np, function), q, *([] if number is None else [number]))
    if Operation("log10") in operations and (outside := before.value <= 0).any():
        warn(
            f"Column {series.name!r} is not positive in {outside.sum()} of {len(series)} rows, "
            f"first in row {row_label(series, int(outside.argmax()))}. They have no level in "
            f"{target}."
        )
    if is_uncertain(series):
        return UncertainArray._of(q)
    is_nullable = getattr(series.dtype, "na_value", None) is pd.NA
    return pd.array(q.value, dtype="Float64") if is_nullable else q.value
