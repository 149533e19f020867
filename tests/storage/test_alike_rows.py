"""Rows that list the same terms and sources take a short cut, which must change nothing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import pandas_uncert as pu
from pandas_uncert.storage import arrow_reader, arrow_writer

SIZE = 11
# Each column, and whether its rows are alike.
COLUMNS = {
    "measured": (lambda x, y, gain: x, True),
    "one row": (lambda x, y, gain: (x * y)[:1], True),
    "formula": (lambda x, y, gain: x * y * gain, True),
    "one source twice": (lambda x, y, gain: x[1:] - x[:-1], True),
    "shuffled": (lambda x, y, gain: (x * y).take([0, 2, 1, 3]), True),
    "missing rows": (lambda x, y, gain: (x * y).take([-1, 3, -1, 4], allow_fill=True), True),
    "another source last": (lambda x, y, gain: x._concat_same_type([x, y[:1]]), False),
    "a row lacks a term": (lambda x, y, gain: x + y * np.arange(SIZE), False),
    "rows take turns": (lambda x, y, gain: x[:2] * [1, 0] + y[:2] * [0, 1], False),
    "sum": (lambda x, y, gain: x - x.mean(), False),
}


@pytest.fixture(params=COLUMNS)
def case(request):
    values = np.arange(SIZE) + 10.0
    x, y = (pd.Series(pu.measured(values, u)).array for u in (0.1, values / 100))
    make, alike = COLUMNS[request.param]
    return make(x, y, pu.measured(1, 0.01)), alike


def test_the_same_is_written(case, monkeypatch):
    column, _ = case
    short = pa.array(column).storage
    short.validate(full=True)
    monkeypatch.setattr(arrow_writer, "_rows_are_alike", lambda *_: False)
    assert short.equals(pa.array(column).storage)


@pytest.mark.parametrize("chunk", [1, 3, SIZE])
def test_the_same_is_read(case, chunk, monkeypatch):
    column, alike = case
    whole = pa.array(column)
    pieces = [whole[start : start + chunk] for start in range(0, len(whole), chunk)]
    stored = pa.chunked_array([whole[:0], *pieces, whole[:0]])
    short = arrow_reader.from_arrow(stored)

    def note_and_refuse(*arguments, rows_are_alike=arrow_reader._rows_are_alike):
        assert rows_are_alike(*arguments) == alike
        return False

    monkeypatch.setattr(arrow_reader, "_rows_are_alike", note_and_refuse)
    for ours, general in zip(short.terms, arrow_reader.from_arrow(stored).terms, strict=True):
        assert ours.basis.pool.sources == general.basis.pool.sources
        assert type(ours.index) is type(general.index)
        assert_array_equal(ours.index, general.index)
        assert_array_equal(ours.coefficient, general.coefficient)
