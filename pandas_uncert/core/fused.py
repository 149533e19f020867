"""Row-wise arithmetic on long arrays, a block at a time and on all cores.

Written out in NumPy, every step of a formula goes to memory and back. Here the formula runs once on
placeholders, which record its ufuncs. The record is then played on blocks of rows: steps in between
stay in the cache, and results go straight into their arrays. The blocks are the same whatever the
number of threads, and so are the results.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pandas_uncert.core.threads import on_all_cores

# A quarter of a megabyte an array: a few fit into a core's own cache, and a step is still long
# enough that threads seldom wait for one another's Python.
_BLOCK = 1 << 15
# From this many rows on, recording pays. It is also the least work worth a thread.
LONG = 4 * _BLOCK
# The floats in a huge page of 2 MiB. NumPy asks for such pages from twice that size.
_HUGE_PAGE = 1 << 18
# What `array ** exponent` calls in place of the much slower `np.power`.
_POWERS = {2.0: np.square, 1.0: np.positive, 0.5: np.sqrt, -1.0: np.reciprocal}


class _NotRecordable(Exception):
    """The formula does more than apply ufuncs that give floats."""


class _Step(NamedTuple):
    function: Callable[..., Any]
    # Placeholders and constants.
    arguments: tuple[Any, ...]
    result: _Placeholder


class _Placeholder(NDArrayOperatorsMixin):
    """An array that holds no numbers, and adds whatever is done with it to a list of steps."""

    ndim = 1

    def __init__(self, steps: list[_Step]) -> None:
        self._steps = steps

    def record(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> _Placeholder:
        result = _Placeholder(self._steps)
        self._steps.append(_Step(function, arguments, result))
        return result

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # "dd->d" is NumPy's name for the loop from two floats to a float.
        if method != "__call__" or options or f"{'d' * ufunc.nin}->d" not in ufunc.types:
            raise _NotRecordable
        return self.record(ufunc, inputs)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, _Placeholder) and exponent in _POWERS:
            return _POWERS[exponent](self)
        return np.power(self, exponent)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise _NotRecordable

    def __bool__(self) -> NoReturn:
        raise _NotRecordable


def insist_at_least(value: Any, floor: Any) -> None:
    """For use within a formula: raise FloatingPointError if a row's value is below its floor."""
    recorder = next((item for item in (value, floor) if isinstance(item, _Placeholder)), None)
    if recorder is not None:
        recorder.record(_check_floor, (value, floor))
    else:
        _check_floor(value, floor)


def _check_floor(value: Any, floor: Any, out: Any = None) -> None:
    if np.less(value, floor).any():
        raise FloatingPointError


def evaluate(formula: Callable[..., Sequence[Any]], arguments: Sequence[Any], size: int) -> Any:
    """`formula(*arguments)`, where an argument or a result is a constant or `size` floats.

    The caller's `np.errstate` holds in every thread.
    """
    if size < LONG:
        return formula(*arguments)
    steps: list[_Step] = []
    placeholders = [_Placeholder(steps) if np.ndim(item) else item for item in arguments]
    try:
        results = formula(*placeholders)
    except _NotRecordable:
        return formula(*arguments)
    # Placeholders overload ==, so they are told apart by their ids.
    pairs = zip(placeholders, arguments, strict=True)
    arrays = {id(placeholder): item for placeholder, item in pairs if placeholder is not item}
    for result in results:
        if isinstance(result, _Placeholder) and id(result) not in arrays:
            arrays[id(result)] = _empty(size)
    if steps:
        # Two threads that both wrote to a new huge page would both have to clear it.
        stretch = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else LONG
        on_all_cores(_Program(steps, arrays).play, size, stretch)
    return [arrays[id(item)] if isinstance(item, _Placeholder) else item for item in results]


def _empty(size: int) -> np.ndarray:
    """A new array of floats that, if it is large, lies in whole huge pages.

    NumPy asks Linux for huge pages, but gets none for the ends of an array that does not line up
    with them. At 10⁶ rows, the small pages of those ends cost more than a step's arithmetic. The
    padding outside the array's pages is never touched, and so takes no memory.
    """
    if size < 2 * _HUGE_PAGE:
        return np.empty(size)
    padded = np.empty((math.ceil(size / _HUGE_PAGE) + 1) * _HUGE_PAGE)
    start = -(padded.ctypes.data // padded.itemsize) % _HUGE_PAGE
    return padded[start : start + size]


class _Program:
    """Recorded steps, with a numbered place for each array, constant and scratch block."""

    def __init__(self, steps: list[_Step], arrays: dict[int, np.ndarray]) -> None:
        self._arrays = list(arrays.values())
        place = {key: number for number, key in enumerate(arrays)}
        constants = {
            id(a): a for s in steps for a in s.arguments if not isinstance(a, _Placeholder)
        }
        self._constants = list(constants.values())
        place |= {key: number for number, key in enumerate(constants, len(place))}

        # A scratch block is used again as soon as its content has been read for the last time.
        first_scratch, self._scratch = len(place), 0
        last_read = {id(a): number for number, step in enumerate(steps) for a in step.arguments}
        free: list[int] = []
        self._steps = []
        for number, (function, arguments, result) in enumerate(steps):
            read = [place[id(argument)] for argument in arguments]
            done = {place[id(a)] for a in arguments if last_read[id(a)] == number}
            free += [at for at in done if at >= first_scratch]
            if id(result) not in place:
                if not free:
                    free.append(first_scratch + self._scratch)
                    self._scratch += 1
                place[id(result)] = free.pop()
            self._steps.append((function, read, place[id(result)]))

    def play(self, start: int, stop: int) -> None:
        scratch = np.empty((self._scratch, _BLOCK))
        for first in range(start, stop, _BLOCK):
            last = min(first + _BLOCK, stop)
            places = [array[first:last] for array in self._arrays]
            places += [*self._constants, *scratch[:, : last - first]]
            for function, read, written in self._steps:
                function(*[places[at] for at in read], out=places[written])
