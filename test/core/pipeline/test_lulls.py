import threading

from rooftrace.core import CancelledError, Feedback
from rooftrace.core.feedback import check_task_cancelled
from rooftrace.core.pipeline.lulls import Lulls
from rooftrace.core.pipeline.workers import Workers


def join_all():
    for thread in threading.enumerate():
        if thread.name == "rooftrace-lull":
            thread.join(30)
            assert not thread.is_alive()


def test_steps_wait_while_the_workers_have_work():
    workers, taken = Workers(2), threading.Event()
    with workers.lulls.filled():
        with workers.open_pool(abs, Feedback()):
            workers.lulls.offer([taken.set])
            assert not taken.wait(0.1)
        assert taken.wait(30)


def test_one_thread_means_no_other_and_nothing_starts_after_the_block():
    alone, many, taken = Workers(1).lulls, Lulls(3), []
    with alone.filled():
        alone.offer([lambda: taken.append("beside one thread")])
        join_all()
    with many.interrupted(), many.filled():
        many.offer([lambda: taken.append("left over")])
    many.offer([lambda: taken.append("late")])
    join_all()
    assert taken == []


def test_a_step_under_way_is_told_of_the_end_and_its_error_is_kept_quiet(monkeypatch):
    lulls, began, ended, seen = Lulls(1), threading.Event(), threading.Event(), []
    monkeypatch.setattr(threading, "excepthook", seen.append)

    def step():
        began.set()
        ended.wait(30)
        try:
            check_task_cancelled()
        except CancelledError:
            seen.append("cancelled")
            raise

    with lulls.filled():
        lulls.offer([step])
        assert began.wait(30)
    ended.set()
    join_all()
    assert seen == ["cancelled"]
