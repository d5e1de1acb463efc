import threading
import time
from concurrent.futures import Future

import pytest

from rooftrace.core import CancelledError, Feedback
from rooftrace.core.feedback import check_task_cancelled
from rooftrace.core.pipeline.workers import Pool, Workers


def test_only_so_many_tasks_are_in_flight():
    started = []

    def submit(number):
        started.append(Future())
        started[-1].set_result(number)
        return started[-1]

    pool = Pool(submit, lambda: 3, Feedback())
    ahead = [(number, len(started) - number) for number in pool.map(range(40), uneven=True)]
    assert [number for number, _ in ahead] == list(range(40))
    assert max(count for _, count in ahead) == 6


@pytest.mark.parametrize("count", [1, 3])
def test_chained_steps_share_the_threads_and_keep_their_order(count):
    workers, threads = Workers(count), set()

    def double(number):
        threads.add(threading.current_thread())
        return 2 * number

    doubled = workers.map(double, range(40), Feedback())
    assert list(workers.map(double, doubled, Feedback())) == list(range(0, 160, 4))
    assert len(threads) <= count
    for thread in threads:
        thread.join(30)
        assert not thread.is_alive()


def test_a_map_that_is_stopped_can_wait_for_the_work_under_way():
    second_began, finished = threading.Event(), []

    def work(number):
        if number:
            second_began.set()
            time.sleep(0.1)
        finished.append(number)

    results = Workers(2).map(work, range(2), Feedback(), wait_on_stop=True)
    next(results)
    second_began.wait(30)
    results.close()
    assert finished == [0, 1]


def test_a_long_task_does_not_hold_up_uneven_work():
    far_ahead = threading.Event()

    def work(number):
        return far_ahead.wait(30) if number == 0 else number != 6 or far_ahead.set() is None

    with Workers(2).open_pool(work, Feedback()) as pool:
        assert list(pool.map(range(30), uneven=True)) == [True] * 30


def test_work_may_itself_map():
    workers = Workers(1)
    totals = workers.map(lambda count: sum(workers.map(abs, range(count), Feedback())), [3, 5], Feedback())
    assert list(totals) == [3, 10]


def test_work_that_nobody_waits_for_stops_at_its_next_check():
    began, stopped = threading.Event(), threading.Event()

    class OnceBegun(Feedback):
        def cancelled(self):
            return began.is_set()

    def work(_):
        check_task_cancelled()
        began.set()
        try:
            for _ in range(3000):
                time.sleep(0.01)
                check_task_cancelled()
        except CancelledError:
            stopped.set()

    with pytest.raises(CancelledError):
        list(Workers(1).map(work, [0], OnceBegun()))
    assert stopped.wait(30)
    check_task_cancelled()
