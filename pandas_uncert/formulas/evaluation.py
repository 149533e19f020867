"""Formulas bound to their inputs, and their evaluation on quantities or on floats."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_uncert.column import reductions
from pandas_uncert.column.coerce import is_scalar
from pandas_uncert.core import chain, naming, whole_formula
from pandas_uncert.core.arrays import Floats, Ints
from pandas_uncert.core.quantities import Quantities, where
from pandas_uncert.core.sources import Source
from pandas_uncert.core.warning import warn
from pandas_uncert.formulas import callables, syntax
from pandas_uncert.formulas.syntax import CONDITIONS, CONSTANTS, REDUCTIONS, Expression
from pandas_uncert.formulas.user_function import UserFunction
from pandas_uncert.frames.columns import UnknownColumn, find_label, listing, matching, suggestion
from pandas_uncert.frames.convert import read


@dataclass(frozen=True)
class Line:
    """One formula. `reads` gives each name's position among the inputs and earlier results."""

    name: Hashable
    body: Expression | UserFunction
    reads: dict[str, int]

    def arguments(self, known: Sequence[Any]) -> dict[str, Any]:
        return {name: known[position] for name, position in self.reads.items()}


@dataclass(frozen=True)
class Model:
    """Formulas with their inputs. A position counts the inputs first, and then the lines.

    An input has one row if it is a scalar, and else `size` rows.
    """

    inputs: list[Quantities]
    lines: list[Line]
    size: int
    # Whether each input, and then each line, is a scalar.
    scalar: list[bool]
    # For each input that `bind` found, its column's label or its key among the constants.
    labels: Sequence[Hashable] = ()

    @property
    def mixes_rows(self) -> bool:
        return self.calls(REDUCTIONS)

    @property
    def has_callable(self) -> bool:
        return not all(isinstance(line.body, Expression) for line in self.lines)

    @property
    def takes_rows_one_by_one(self) -> bool:
        """Whether a callable has turned out to take only single floats, and so is slow."""
        return any(isinstance(line.body, UserFunction) and line.body.by_row for line in self.lines)

    def calls(self, functions: Collection[str]) -> bool:
        """Whether a text formula calls any of these."""
        bodies = [line.body for line in self.lines if isinstance(line.body, Expression)]
        return any(s.arguments and s.what in functions for body in bodies for s in body.steps)

    @cached_property
    def inputs_behind(self) -> list[list[int]]:
        """For each position, the inputs that it depends on, directly or through earlier lines."""
        behind = [{position} for position in range(len(self.inputs))]
        for line in self.lines:
            behind.append(set().union(*line.arguments(behind).values()))
        return [sorted(positions) for positions in behind]

    @cached_property
    def _read_once(self) -> set[int]:
        """The inputs that one step of one text formula reads, and nothing else does."""
        counts = Counter[int]()
        for line in self.lines:
            if isinstance(line.body, Expression):
                names = [str(step.what) for step in line.body.steps if not step.arguments]
            else:
                # A callable may read an argument any number of times.
                names = [*line.reads, *line.reads]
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
                result = line.body.first_order(list(arguments.values()), size)
            known.append(result.broadcast(size))
        return known[len(self.inputs) :]

    def callable_that_mixes_rows(self, values: Sequence[Floats], drawn: bool) -> Line | None:
        """The first callable whose result in one row depends on other rows.

        `values` holds the measured values at each position. If the model is `drawn`, an uncertain
        scalar differs from one element to the next, as a column does.
        """

        def varies(position: int) -> bool:
            if any(self.inputs[p].terms for p in self.inputs_behind[position]):
                return drawn or not self.scalar[position]
            # Exact whole numbers may be keys that the callable looks up.
            return not self.scalar[position] and bool(values[position][0] % 1)

        for line in self.lines:
            if isinstance(line.body, Expression) or not line.reads or line.body.by_row:
                continue
            columns = np.broadcast_arrays(*line.arguments(values).values())
            if len(columns[0]) and callables.mixes_rows(
                line.body.on_columns, columns, list(map(varies, line.reads.values()))
            ):
                return line
        return None

    def report_undefined(
        self, results: Sequence[Quantities], row_label: Callable[[int], str]
    ) -> None:
        """Warn of results that are missing though nothing that they read is."""
        known = [*self.inputs, *results]
        for line, result in zip(self.lines, results, strict=True):
            if not result.has_missing():
                continue
            undefined = np.isnan(result.value)
            for q in line.arguments(known).values():
                absent = np.isnan(q.value)
                # A mean or a sum is missing only if all its rows are.
                undefined &= ~(absent if len(q) == len(result) else absent.all())
            if len(rows := np.flatnonzero(undefined)):
                at = in_rows(rows, row_label if len(result) > 1 else None)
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
            # Each step's result is read once, so the next step can write over it, in the cache.
            shape = np.broadcast(*arguments).shape
            out = None
            for argument in arguments:
                is_spare = unread.pop(id(argument), None) is argument
                if is_spare and out is None and argument.shape == shape:
                    out = argument
            if out is None and shape:
                out = empty(shape)
            result = syntax.on_floats(name, *arguments, out=out)
            if result is out:
                unread[id(result)] = result
            return result

        known = list(inputs)
        # Arrays that only the next step to take them will read, by their identity.
        unread = {id(inputs[p]): inputs[p] for p in self._read_once.intersection(spare)}
        for line in self.lines:
            arguments = line.arguments(known)
            if isinstance(line.body, Expression):
                known.append(line.body.evaluate(arguments, call))
                # A line's result is kept.
                unread.pop(id(known[-1]), None)
            else:
                known.append(line.body.on_floats(list(arguments.values()), one_by_one))
        return known[len(inputs) :]


def _first_order(body: Expression, arguments: dict[str, Quantities], size: int) -> Quantities:
    def formula(inputs: Sequence[Any], step: Callable[..., Any]) -> Any:
        return body.evaluate(dict(zip(arguments, inputs, strict=True)), step)

    inputs, result = list(arguments.values()), None
    if not body.mixes_rows and len(body.steps) > 1:
        result = whole_formula.evaluate(formula, inputs, size)
    return chain.quantities_of(formula(inputs, on_quantities)) if result is None else result


def in_rows(rows: Ints, row_label: Callable[[int], str] | None) -> str:
    """How a warning names these rows. A scalar has no `row_label`."""
    if row_label is None:
        return ""
    others = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
    return f" in row {row_label(rows[0])}{others}"


def on_quantities(name: str, *operands: Any) -> Quantities:
    """A formula's step to first order."""
    if name in REDUCTIONS:
        return reductions.reduce(chain.quantities_of(operands[0]), name, 0, 1, min_count=1)
    if name == syntax.UNWRAP:
        return operands[0]
    if name not in CONDITIONS and name != "where":
        return chain.apply(syntax.ufunc(name), *operands)
    quantities = [chain.quantities_of(operand) for operand in operands]
    value = syntax.on_floats(name, *(q.value for q in quantities))
    if name in CONDITIONS:
        return Quantities(value)
    condition = np.broadcast_to(quantities[0].value != 0, value.shape)
    return where(condition, *quantities[1:]).with_value(value)


def parse(given: Any) -> list[tuple[Hashable, Any]]:
    """Each formula's name, with its expression or its callable."""
    if isinstance(given, str):
        lines: list[tuple[Hashable, Any]] = list(syntax.parse_lines(given))
    elif isinstance(given, Mapping):
        lines = [
            (name, syntax.parse_expression(b) if isinstance(b, str) else b)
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
    # By (is a column, its label or name): the input, and whether it is a scalar.
    inputs: dict[tuple[bool, Hashable], tuple[Quantities, bool]] = {}
    # Until the number of inputs is known, the first line is at -1, the second at -2, and so on.
    results: dict[Hashable, int] = {}

    def position_of(name: str, required: bool, target: Hashable) -> int | None:
        earlier, columns = matching(results, name), matching(df.columns, name)
        if earlier and columns and earlier != columns and name not in (*earlier, *columns):
            either = listing([*columns, *earlier])
            raise ValueError(f"{name!r} could be any of {either}. Give the whole label.")
        # A column's exact label wins over an earlier result's label without its unit.
        if len(earlier) == 1 and (earlier == [name] or columns != [name]):
            return results[earlier[0]]
        keys = matching(constants, name)
        if not columns and len(keys) > 1:
            raise ValueError(f"{name!r} could be any of {listing(keys)}. Give the whole label.")
        if not columns and not keys:
            if not required:
                return None
            if name not in CONSTANTS:
                raise _unknown(name, target, [*df.columns, *constants, *results])
        key = (True, find_label(df, name)) if columns else (False, keys[0] if keys else name)
        if key not in inputs:
            numbers: dict[Any, Any] = CONSTANTS | constants
            data = df[key[1]] if columns else numbers[key[1]]
            inputs[key] = _read_input(name, data, df), is_scalar(data)
        return list(inputs).index(key)

    reads: list[dict[str, int]] = []
    for target, body in parsed:
        parameters = _parameters(target, body).items()
        found = {name: position_of(name, required, target) for name, required in parameters}
        reads.append({name: position for name, position in found.items() if position is not None})
        results[target] = -len(reads)

    scalar, lines = [flag for _, flag in inputs.values()], []
    uncertain = [bool(q.terms) for q, _ in inputs.values()]
    for (target, body), positions in zip(parsed, reads, strict=True):
        final = {name: p if p >= 0 else len(inputs) - p - 1 for name, p in positions.items()}
        with_errors = {name for name, position in final.items() if uncertain[position]}
        if not isinstance(body, Expression):
            body = UserFunction(target, body, list(final), with_errors)
        lines.append(Line(target, body, final))
        uncertain.append(bool(with_errors))
        scalar.append(is_scalar_line(lines[-1], scalar))
    labels = [label for _, label in inputs]
    names = [None if is_column else str(label) for is_column, label in inputs]
    return Model(_named([q for q, _ in inputs.values()], names), lines, len(df), scalar, labels)


def _named(inputs: list[Quantities], names: list[str | None]) -> list[Quantities]:
    """The inputs, with these names for their errors that have no label.

    An error that several inputs have is named after the one that has the fewest.
    """
    unnamed = {p: naming.unnamed_sources(inputs[p]) for p, name in enumerate(names) if name}
    named, taken = list(inputs), set[Source]()
    for position in sorted(unnamed, key=lambda position: len(unnamed[position])):
        sources = unnamed[position] - taken
        named[position] = naming.named(inputs[position], str(names[position]), sources)
        taken |= sources
    return named


def is_scalar_line(line: Line, scalar: Sequence[bool]) -> bool:
    """Whether a line gives one number for all rows. `scalar` says so of what came before it."""
    flags = line.arguments(scalar)
    if not isinstance(line.body, Expression):
        return all(flags.values())

    def is_scalar_operand(operand: bool | float) -> bool:
        # A number that is written in the formula arrives as itself, and not as a flag.
        return isinstance(operand, float) or operand

    def is_scalar_step(name: str, *operands: bool | float) -> bool:
        return name in REDUCTIONS or all(map(is_scalar_operand, operands))

    return is_scalar_operand(line.body.evaluate(flags, is_scalar_step))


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
