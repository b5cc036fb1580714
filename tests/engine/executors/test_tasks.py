import itertools
import threading
import time

import pytest

from sweep.engine.executors.tasks import map_tasks, thread_count


def test_results_come_in_order_whenever_they_finish():
    def slow_first(number):
        time.sleep(0.05 * (number == 0))
        return number**2

    assert list(map_tasks(slow_first, range(100), workers=3)) == [number**2 for number in range(100)]


def test_tasks_run_side_by_side():
    meeting = threading.Barrier(3, timeout=60)
    assert sorted(map_tasks(lambda _: meeting.wait(), range(3), workers=3)) == [0, 1, 2]


def test_items_are_drawn_a_window_at_a_time():
    endless = itertools.count()
    assert next(map_tasks(abs, endless, workers=2)) == 0
    assert next(endless) < 1000


def test_items_that_look_like_dask_tasks_arrive_as_they_are():
    items = [(len, "text"), ("sweep", 0), [1, 2]]
    assert list(map_tasks(lambda item: item, items)) == items


def test_a_failure_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_tasks(lambda number: 1 / number, [1, 0]))


@pytest.mark.parametrize(("given", "expected"), [("3", 3), ("64", 16), ("", 16), ("0", 16), ("many", 16)])
def test_threads_keep_to_the_cores_that_slurm_gave(given, expected, monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 16)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", given)
    assert (thread_count(), thread_count(5)) == (expected, 5)
