"""Formulas bound to their inputs, and their evaluation on quantities or on floats."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column import reductions
from pandas_uncert.column.array import UncertainArray
from pandas_uncert.column.convert import read
from pandas_uncert.column.labels import UnknownColumn, find_label, listing, matching, suggestion
from pandas_uncert.column.operators import is_scalar
from pandas_uncert.core import blockwise, chain
from pandas_uncert.core.arrays import has_missing
from pandas_uncert.core.quantities import Quantities, where
from pandas_uncert.core.warning import warn
from pandas_uncert.montecarlo.running import place
from pandas_uncert.text import formulas
from pandas_uncert.text.formulas import CONDITIONS, CONSTANTS, REDUCTIONS, Expression


@dataclass(frozen=True)
class Line:
    """One formula. `reads` gives each name's position among the inputs and earlier results."""

    name: Hashable
    body: Expression | Callable[..., Any]
    reads: dict[str, int]

    def arguments(self, known: Sequence[Any]) -> dict[str, Any]:
        return {name: known[position] for name, position in self.reads.items()}

    def check_shape(self, result: Any, shape: tuple[int, ...]) -> None:
        if np.shape(result) != shape:
            raise ValueError(
                f"The callable for {self.name!r} returned shape {np.shape(result)} for arguments "
                f"of shape {shape}. It has to return one number for each element; for a mean or a "
                "sum down the rows, write mean(...) or sum(...) in a text formula."
            )


@dataclass(frozen=True)
class Model:
    """An input has one row if it is a scalar, and else `size` rows."""

    inputs: list[Quantities]
    lines: list[Line]
    size: int
    # Whether each input, and then each line, is a scalar.
    scalar: list[bool]

    @property
    def mixes_rows(self) -> bool:
        return any(
            isinstance(line.body, Expression) and line.body.mixes_rows for line in self.lines
        )

    @cached_property
    def _read_once(self) -> set[int]:
        """The inputs that one step of one text formula reads, and nothing else does."""
        counts = Counter[int]()
        for line in self.lines:
            names = 2 * list(line.reads)
            if isinstance(line.body, Expression):
                names = [str(step.what) for step in line.body.steps if not step.arguments]
            counts.update(line.reads[name] for name in names if name in line.reads)
        return {p for p, count in counts.items() if count == 1 and p < len(self.inputs)}

    def rows_of(self, position: int) -> int:
        return 1 if self.scalar[position] else self.size

    def first_order(self) -> list[Quantities]:
        known = list(self.inputs)
        for line in self.lines:
            size, arguments = self.rows_of(len(known)), line.arguments(known)
            if isinstance(line.body, Expression):
                result = _first_order(line.body, arguments, size)
            else:
                arrays = {name: _as_array(q.broadcast(size)) for name, q in arguments.items()}
                returned = line.body(**arrays)
                line.check_shape(returned, (size,))
                result = read(returned, f"The result of {line.name!r}")
            known.append(result.broadcast(size))
        return known[len(self.inputs) :]

    def report_undefined(
        self, results: Sequence[Quantities], row_label: Callable[[int], str]
    ) -> None:
        """Warn of results that are missing though nothing that they read is."""
        known = [*self.inputs, *results]
        for line, result in zip(self.lines, results, strict=True):
            if not has_missing(result.value):
                continue
            undefined = np.isnan(result.value)
            for q in line.arguments(known).values():
                absent = np.isnan(q.value)
                undefined &= ~absent if len(q) == len(result) else not absent.all()
            if len(rows := np.flatnonzero(undefined)):
                at = place(rows, row_label if len(result) > 1 else None)
                warn(
                    f"{line.name!r} is missing{at}: the measured values lie outside the "
                    "formula's domain, which makes them invalid. Means and fits skip such rows."
                )

    def on_floats(
        self,
        inputs: Sequence[Any],
        reduce: Callable[[str, Any], Any] | None = None,
        one_by_one: bool = False,
        empty: Callable[[tuple[int, ...]], Any] = np.empty,
        spare: Iterable[int] = (),
    ) -> list[Any]:
        """Every line on arrays of rows × draws, in arrays from `empty`.

        `one_by_one` hands callables a draw at a time. Inputs in `spare` may be overwritten.
        """

        def call(name: str, *arguments: Any) -> Any:
            if reduce is not None and name in REDUCTIONS:
                return reduce(name, *arguments)
            # Each step's result is read once, so the next one can take its place in the cache.
            shape = np.broadcast(*arguments).shape
            free = [a for a in arguments if unread.pop(id(a), None) is a and a.shape == shape]
            out = free[0] if free else empty(shape) if shape else None
            result = formulas.on_floats(name, *arguments, out=out)
            if result is out:
                unread[id(result)] = result
            return result

        known = list(inputs)
        unread = {id(inputs[p]): inputs[p] for p in self._read_once.intersection(spare)}
        for line in self.lines:
            arguments = line.arguments(known)
            if isinstance(line.body, Expression):
                known.append(line.body.evaluate(arguments, call))
                unread.pop(id(known[-1]), None)
            else:
                known.append(_call_on_floats(line, arguments, one_by_one))
        return known[len(inputs) :]


def _first_order(body: Expression, arguments: dict[str, Quantities], size: int) -> Quantities:
    def formula(inputs: Sequence[Quantities]) -> Quantities:
        named = dict(zip(arguments, inputs, strict=True))
        return _as_quantities(body.evaluate(named, on_quantities))

    inputs = list(arguments.values())
    if body.mixes_rows or len(body.steps) == 1:
        return formula(inputs)
    return blockwise.evaluate(formula, inputs, size)


def _call_on_floats(line: Line, arguments: dict[str, Any], one_by_one: bool) -> Any:
    assert callable(line.body)
    shape = np.broadcast_shapes((1, 1), *(np.shape(value) for value in arguments.values()))
    columns = []
    # Copies, since a callable may write to its arguments.
    arrays = {name: np.array(np.broadcast_to(value, shape)) for name, value in arguments.items()}
    for draw in range(shape[1]) if one_by_one else [slice(None)]:
        part = {name: array[:, draw] for name, array in arrays.items()}
        if not one_by_one:
            part = {name: array.ravel() for name, array in part.items()}
        result = line.body(**part)
        line.check_shape(result, (shape[0] if one_by_one else shape[0] * shape[1],))
        columns.append(
            read(result, f"The result of {line.name!r}")
            if np.asarray(result).dtype.kind not in "biuf"
            else result
        )
    if any(isinstance(column, Quantities) and column.terms for column in columns):
        raise TypeError(
            f"The callable for {line.name!r} uses an uncertain quantity that is not one of its "
            "parameters, so it cannot be drawn. Make it a parameter, and pass it in constants=."
        )
    values = np.asarray([getattr(column, "value", column) for column in columns], dtype=float)
    return values.T if one_by_one else values.reshape(shape)


def _as_quantities(operand: Any) -> Quantities:
    return (
        operand
        if isinstance(operand, Quantities)
        else Quantities(np.array(operand, float, ndmin=1))
    )


def _as_array(q: Quantities) -> Any:
    return UncertainArray._of(q) if q.terms else q.value.copy()


def on_quantities(name: str, *operands: Any) -> Quantities:
    """A formula's step to first order."""
    if name in REDUCTIONS:
        return reductions.reduce(_as_quantities(operands[0]), name, 0, 1, min_count=1)
    if name not in CONDITIONS and name != "where":
        return chain.apply(formulas.ufunc(name), *operands)
    quantities = [_as_quantities(operand) for operand in operands]
    value = formulas.on_floats(name, *(q.value for q in quantities))
    if name in CONDITIONS:
        return Quantities(value)
    condition = np.broadcast_to(quantities[0].value != 0, value.shape)
    return where(condition, *quantities[1:]).with_value(value)


def parse(given: Any) -> list[tuple[Hashable, Any]]:
    if isinstance(given, str):
        lines: list[tuple[Hashable, Any]] = list(formulas.parse_lines(given))
    elif isinstance(given, Mapping):
        lines = [
            (name, formulas.parse_expression(b) if isinstance(b, str) else b)
            for name, b in given.items()
        ]
    else:
        raise TypeError(
            'formulas is text such as "y = 2*x", or a mapping such as {"y": function}; got a '
            f"{type(given).__name__}."
        )
    if not lines:
        raise ValueError('There is no formula. Write one as "name = expression".')
    return lines


def _parameters(name: Hashable, body: Any) -> dict[str, bool]:
    """The names that a formula reads, and whether each is required."""
    if isinstance(body, Expression):
        return dict.fromkeys(body.names, True)
    try:
        parameters = inspect.signature(body).parameters.values()
    except (TypeError, ValueError):
        parameters = None
    if parameters is None or any(
        p.kind in (p.POSITIONAL_ONLY, p.VAR_POSITIONAL) for p in parameters
    ):
        raise TypeError(
            f"The formula for {name!r} must be text, or a function whose parameters are named "
            f"after columns, such as lambda x: np.sqrt(x); got {body!r:.80}."
        )
    return {p.name: p.default is p.empty for p in parameters if p.kind is not p.VAR_KEYWORD}


def bind(given: Any, df: pd.DataFrame, constants: Mapping[str, Any] | None) -> Model:
    """A name means an earlier result, else a column, else a constant, else pi or e."""
    constants = dict(constants or {})
    parsed = parse(given)
    inputs: dict[tuple[bool, Hashable], tuple[Quantities, bool]] = {}
    # Results are counted from -1 down until the number of inputs is known.
    results: dict[Hashable, int] = {}
    reads: list[dict[str, int]] = []
    for target, body in parsed:
        reads.append({})
        for name, required in _parameters(target, body).items():
            earlier, columns = matching(results, name), matching(df.columns, name)
            if earlier and columns and earlier != columns and name not in (*earlier, *columns):
                either = listing([*columns, *earlier])
                raise ValueError(f"{name!r} could be any of {either}. Give the whole label.")
            if len(earlier) == 1 and (earlier == [name] or columns != [name]):
                reads[-1][name] = results[earlier[0]]
                continue
            if not columns and name not in constants and (name not in CONSTANTS or not required):
                if required:
                    raise _unknown(name, target, [*df.columns, *constants, *results])
                continue
            key = (True, find_label(df, name)) if columns else (False, name)
            if key not in inputs:
                data = df[key[1]] if columns else (CONSTANTS | constants)[name]
                inputs[key] = _read_input(name, data, df), is_scalar(data)
            reads[-1][name] = list(inputs).index(key)
        results[target] = -len(reads)
    scalar, lines = [flag for _, flag in inputs.values()], []
    for (target, body), found in zip(parsed, reads, strict=True):
        line = Line(
            target, body, {n: p if p >= 0 else len(inputs) - p - 1 for n, p in found.items()}
        )
        scalar.append(is_scalar_line(line, scalar))
        lines.append(line)
    return Model([q for q, _ in inputs.values()], lines, len(df), scalar)


def is_scalar_line(line: Line, scalar: Sequence[bool]) -> bool:
    flags = line.arguments(scalar)
    if not isinstance(line.body, Expression):
        return all(flags.values())
    return (
        line.body.evaluate(
            flags, lambda name, *of: name in REDUCTIONS or False not in [f is not False for f in of]
        )
        is not False
    )


def _read_input(name: str, data: Any, df: pd.DataFrame) -> Quantities:
    if isinstance(data, pd.Series) and not data.index.equals(df.index):
        if len(df) and not df.index.isin(data.index).any():
            raise ValueError(
                f"The input {name!r} is matched by its index, which has none of the labels "
                f"{listing(df.index[:5])}. Set its index, or pass its .array."
            )
        data = data.reindex(df.index)
    q = read(data, f"The input {name!r}")
    if not is_scalar(data) and len(q) != len(df):
        raise ValueError(f"The input {name!r} has {len(q)} rows, where the others have {len(df)}.")
    return q


def _unknown(name: str, target: Hashable, known: list[Hashable]) -> UnknownColumn:
    return UnknownColumn(
        f"The formula for {target!r} uses the unknown name {name!r}.{suggestion(name, known)} "
        f"Known are {listing(known)}. Pass other numbers in constants=."
    )
