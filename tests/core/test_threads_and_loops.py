"""Several threads on one frame or on the options, and loops that run for ever."""

import gc
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pandas_uncert as pu
from pandas_uncert.core.sources import Source


@pytest.fixture
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.mark.parametrize(("indexer", "column"), [("at", "x"), ("loc", "x"), ("iloc", 0)])
def test_no_write_is_lost(eager_switching, indexer, column):
    df = pd.DataFrame({"x": pu.measured(np.zeros(400), 0.1), "k": 0.0})

    def write(first):
        for row in range(first, 400, 4):
            getattr(df, indexer)[row, column] = pu.Uncertain(row, 0.5)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert df.x.unc.value.tolist() == list(range(400))
    assert df.x.sum().u == approx(0.5 * 20)


def test_overlapping_blocks_of_options():
    x, before = pu.measured(17.3096, 0.2871), repr(pu.options())
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with pu.options(digits=1):
            first_in.set()
            second_in.wait(10)
            text = str(x)
        first_out.set()
        return text

    def second():
        first_in.wait(10)
        with pu.options(decimal=","):
            second_in.set()
            first_out.wait(10)
            return str(x)

    with ThreadPoolExecutor(2) as pool:
        texts = [pool.submit(first), pool.submit(second)]
    assert [text.result() for text in texts] == ["17.3 ± 0.3", "17,31 ± 0,29"]
    assert repr(pu.options()) == before


def test_a_block_reaches_its_workers_and_undoes_what_was_set_within():
    x, block = pu.measured(17.3096, 0.2871), pu.options(digits=1)
    for _ in range(2):
        with block, ThreadPoolExecutor(1) as pool:
            assert pool.submit(str, x).result() == "17.3 ± 0.3"
            pu.options(decimal=",")
            with pu.options(digits=3):
                assert str(x) == "17,310 ± 0,287"
            assert str(x) == "17,3 ± 0,3"
        assert str(x) == "17.31 ± 0.29"


NEW_ROWS = {
    "reading": (lambda x: x[0], 0.2),
    "mean": (lambda x: x.mean(), 0.1),
    "running sum": (lambda x: np.tile(x, 25).cumsum()[97], 0.2 * np.sqrt(2 * 25**2 + 2 * 24**2)),
}


@pytest.mark.parametrize("ring", [False, True], ids=["concat and tail", "ring"])
@pytest.mark.parametrize("kind", NEW_ROWS)
def test_a_moving_window_forgets_the_rows_that_left(kind, ring):
    make, u = NEW_ROWS[kind]
    window = pd.Series(pu.measured(np.zeros(10), 0.1))
    gc.collect()
    sources, recent = len(Source._live), []
    for step in range(200):
        new = make(pu.measured([1.0, 2, 3, step], 0.2))
        recent = [*recent[-9:], new]
        if ring:
            window[step % 10] = new
        else:
            window = pd.concat([window, pd.Series([new], dtype="uncertain")]).tail(10)
    gc.collect()
    assert len(Source._live) - sources < 30
    assert window.array.nbytes < 30 * pu.UncertainArray([new]).nbytes + 2000
    assert window.array.u == approx(u) and window.sum().u == approx(u * np.sqrt(10))
    assert (window.array - pu.UncertainArray(recent)).u == approx(0, abs=1e-12)
