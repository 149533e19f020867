"""The one way in which work is spread over threads."""

import threading

import numpy as np
import pytest

from pandas_uncert.core.threads import map_in_threads


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_come_in_the_order_of_the_tasks(threads):
    assert list(map_in_threads(str, range(100), threads)) == list(map(str, range(100)))


def test_tasks_run_at_once_under_the_errstate_of_the_caller():
    all_three = threading.Barrier(3)

    def work(task):
        all_three.wait(timeout=60)
        return np.geterr()["under"]

    with np.errstate(under="raise"):
        assert list(map_in_threads(work, range(3), 3)) == ["raise"] * 3


def test_the_first_task_to_fail_gives_the_error_and_no_thread_is_left():
    def work(task):
        if task >= 7:
            raise ValueError(f"task {task}.")

    before = set(threading.enumerate())
    with pytest.raises(ValueError, match=r"task 7\."):
        list(map_in_threads(work, range(100), 4))
    assert set(threading.enumerate()) <= before


def test_the_caller_does_all_where_no_thread_starts(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(map_in_threads(abs, range(20), 3)) == list(range(20))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_tasks_stop_iteration_does_not_end_the_tasks_in_silence(threads):
    with pytest.raises(RuntimeError, match="StopIteration"):
        list(map_in_threads(next, [iter([1]), iter([]), iter([3])], threads))
