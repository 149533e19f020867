"""A callable that serves as a formula, whichever kind of arguments it can take.

One that takes uncertain arrays has exact derivatives. One that takes only arrays of floats, such as
a spline, or only single floats, such as a root finder, is differentiated numerically.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any

import numpy as np

from pandas_uncert.column import spread
from pandas_uncert.column.array import UncertainArray
from pandas_uncert.core.arrays import Floats
from pandas_uncert.core.quantities import Quantities
from pandas_uncert.core.warning import held_warnings
from pandas_uncert.formulas import callables, differences
from pandas_uncert.formulas.rows import call_by_row
from pandas_uncert.frames.convert import read

# The callable is tried on arrays of this length, which no small matrix or vector in it has.
_TRIAL_LENGTH = 7
# It is tried on up to this many single rows, since some may lie outside its domain.
_TRIAL_ROWS = 50


class UserFunction:
    """`function` gives the result called `name`, from the arguments called `parameters`.

    `uncertain` names those that first order passes as uncertain arrays.
    """

    def __init__(
        self,
        name: Hashable,
        function: Callable[..., Any],
        parameters: Sequence[str],
        uncertain: Collection[str],
    ) -> None:
        self.name, self.function = name, function
        self.parameters, self.uncertain = list(parameters), uncertain
        # Whether it takes only single floats. The first call, at the measured values, finds out.
        self.by_row: bool | None = None
        self._fault_in_rows: Exception | None = None

    def first_order(self, arguments: Sequence[Quantities], size: int) -> Quantities:
        if not size:
            return Quantities(np.zeros(0))
        arguments = [q.broadcast(size) for q in arguments]
        columns = [q.value for q in arguments]
        if not self._takes_single_floats(columns):
            try:
                returned = self._on_uncertain_arrays(arguments)
            except Exception:
                if not self._works_row_wise_on_floats(arguments):
                    raise
            else:
                self._check_shape(returned, size)
                return read(returned, f"The result of {self.name!r}")
        with np.errstate(all="ignore"):
            values = self.on_columns(columns)[None]
        title = f"The callable for {self.name!r}"
        return differences.first_order(
            title, lambda x: self.on_columns(x)[None], arguments, values
        )[0]

    def on_floats(self, arguments: Sequence[Any], one_by_one: bool) -> Floats:
        """On arrays of rows × draws: all at once, or a draw at a time."""
        shape = np.broadcast_shapes((1, 1), *map(np.shape, arguments))
        arrays = [np.broadcast_to(argument, shape) for argument in arguments]
        if not one_by_one or not arrays:
            return self.on_columns([array.ravel() for array in arrays]).reshape(shape)
        return np.array([self.on_columns([a[:, k] for a in arrays]) for k in range(shape[1])]).T

    def on_columns(self, columns: list[Floats]) -> Floats:
        """On equally long columns of floats."""
        size = len(columns[0]) if columns else 1
        if not size:
            return np.zeros(0)
        if self._takes_single_floats(columns):
            returned = call_by_row(self._call, columns, str(self.name))
            return self._as_floats([np.nan if item is None else item for item in returned], size)
        # Copies, since a callable may write to its arguments.
        arrays = [
            column.copy().view(_Draws) if name in self.uncertain else column.copy()
            for name, column in zip(self.parameters, columns, strict=True)
        ]
        try:
            result = self._call(*arrays)
        except (TypeError, ValueError):
            # If it takes no arrays at all, what it said of a single row is the real fault.
            if self._fault_in_rows is not None:
                raise self._fault_in_rows from None
            raise
        return self._as_floats(result, size)

    def _on_uncertain_arrays(self, arguments: Sequence[Quantities]) -> Any:
        def call() -> Any:
            return self._call(
                *(UncertainArray._of(q) if q.terms else q.value.copy() for q in arguments)
            )

        try:
            with spread.propagated():
                return call()
        except TypeError:
            # It may need x.std() as a float, as math.sqrt does.
            return call()

    def _call(self, *arguments: Any) -> Any:
        return self.function(**dict(zip(self.parameters, arguments, strict=True)))

    def _takes_single_floats(self, columns: list[Floats]) -> bool:
        if self.by_row is None and columns:
            complete = np.flatnonzero(~np.isnan(columns).any(axis=0))
            rows = complete[:: len(complete) // _TRIAL_ROWS + 1]
            with held_warnings(), np.errstate(all="ignore"):
                self.by_row = self._fails_on_arrays(columns, rows) and (
                    not len(rows) or any(self._gives_a_number(columns, row) for row in rows)
                )
            if self.by_row:
                self._fault_in_rows = None
        return bool(self.by_row)

    def _fails_on_arrays(self, columns: list[Floats], rows: Any) -> bool:
        trial = np.resize(rows, _TRIAL_LENGTH) if len(rows) else np.zeros(_TRIAL_LENGTH, dtype=int)
        try:
            self._call(*(column[trial] for column in columns))
        except Exception:
            return True
        return False

    def _gives_a_number(self, columns: list[Floats], row: int) -> bool:
        try:
            return np.shape(self._call(*(column.item(row) for column in columns))) == ()
        except (TypeError, AttributeError):
            # It wants something of an array that a float does not have.
            return False
        except Exception as error:
            self._fault_in_rows = self._fault_in_rows or error
            return False

    def _works_row_wise_on_floats(self, arguments: Sequence[Quantities]) -> bool:
        """Its own errors are raised from here, since floats are the plainest that it can get."""
        columns, varied = [q.value for q in arguments], [bool(q.terms) for q in arguments]
        if not any(varied):
            return False
        return not callables.mixes_rows(self.on_columns, columns, varied)

    def _check_shape(self, returned: Any, size: int) -> None:
        if np.shape(returned) != (size,):
            raise ValueError(
                f"The callable for {self.name!r} returned shape {np.shape(returned)} for arguments "
                f"of shape {(size,)}. It has to return one number for each element. For a mean or "
                "a sum down the rows, write mean(...) or sum(...) in a text formula; for a "
                "function of one row's numbers, pass pu.wrap(function)."
            )

    def _as_floats(self, returned: Any, size: int) -> Floats:
        self._check_shape(returned, size)
        if np.asarray(returned).dtype.kind in "biuf":
            return np.asarray(returned, dtype=float)
        result = read(returned, f"The result of {self.name!r}")
        if result.terms:
            raise TypeError(
                f"The callable for {self.name!r} uses an uncertain quantity that is not one of its "
                "parameters, so it cannot be drawn. Make it a parameter, and pass it in constants=."
            )
        return result.value


def _as_on_a_column(name: str, **defaults: Any) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        plain = self.view(np.ndarray)
        # NumPy's functions call the method with an axis, and keep their own meaning.
        if arguments or "axis" in options:
            return getattr(plain, name)(*arguments, **options)
        return getattr(plain[~np.isnan(plain)], name)(**defaults | options)

    return method


class _Draws(np.ndarray):
    """Floats in place of an uncertain array, whose methods mean what they mean there.

    They skip missing rows, and the standard deviation divides by n − 1.
    """

    std, var = _as_on_a_column("std", ddof=1), _as_on_a_column("var", ddof=1)
    sum, mean, prod = _as_on_a_column("sum"), _as_on_a_column("mean"), _as_on_a_column("prod")
    min, max = _as_on_a_column("min"), _as_on_a_column("max")

    def median(self) -> Any:
        return np.nanmedian(self.view(np.ndarray))
