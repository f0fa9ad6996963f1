import threading

import pytest

from cellbench.app.gui.shell.errors import log_path
from cellbench.app.gui.state.jobs import Jobs
from cellbench.estimation.core.errors import InputError
from tests.support.window import (
    click,
    dialog,
    dialogs,
    opened_window,
    settle,
    texts,
    wait_until,
)


def endless(progress):
    while True:
        progress(0.25, "Counting")
        threading.Event().wait(0.005)


def test_work_leaves_the_gui_thread_and_its_result_comes_back(window):
    seen = []
    window.context.jobs.start(
        "Work",
        lambda _: threading.current_thread(),
        lambda worker: seen.extend([worker, threading.current_thread()]),
    )
    settle(window)
    assert [each is threading.main_thread() for each in seen] == [False, True]


def test_a_job_shows_its_progress_and_is_cancelled_by_a_click(window):
    ends = []
    window.context.jobs.start("Fitting", endless, ends.append, on_end=lambda: ends.append("end"))
    wait_until(lambda: texts(window.job_bar) == "Fitting: Counting")
    assert window.job_bar.bar.value() == 250
    click(window.job_bar, "Cancel")
    settle(window)
    assert ends == ["end"]
    assert not dialogs()


def test_a_later_job_with_the_same_key_wins(window):
    results, release = [], threading.Event()
    window.context.jobs.start("Old", lambda _: release.wait() and "old", results.append, key=1)
    window.context.jobs.start("New", lambda _: "new", results.append, key=1)
    wait_until(lambda: results)
    release.set()
    settle(window)
    assert results == ["new"]


def test_closing_ends_the_jobs(qapp):
    with opened_window() as opened:
        job = opened.context.jobs.start("Fitting", endless)
    assert job.cancelled


def test_bad_input_is_shown_as_text_and_not_logged(window):
    def refuse(_):
        raise InputError("<b>x.csv</b> has no voltage.")

    window.context.jobs.start("Importing", refuse)
    assert "<b>x.csv</b> has no voltage." in texts(dialog())
    assert not log_path().exists()


def test_an_unexpected_error_gives_one_dialog_and_a_log(qapp):
    with pytest.raises(ZeroDivisionError), opened_window() as opened:
        for _ in range(3):
            opened.context.jobs.start("Dividing", lambda _: 1 / 0)
        settle(opened)
        said = [texts(each) for each in dialogs()]
    assert len(said) == 1
    assert str(log_path()) in said[0]
    assert "Traceback" in log_path().read_text()


def test_the_fixture_notices_a_leaked_thread_or_timer(qapp):
    from PySide6.QtCore import QTimer

    release = threading.Event()
    thread = threading.Thread(target=release.wait)
    with pytest.raises(AssertionError, match="leaked threads"), opened_window():
        thread.start()
    release.set()
    thread.join()
    with pytest.raises(AssertionError, match="leaked timers"), opened_window():
        (timer := QTimer()).start(1000)
    timer.stop()


@pytest.mark.parametrize(("error", "reported"), [(InputError("no"), 0), (KeyError("no"), 1)])
def test_a_problem_shown_in_place_is_reported_too_only_if_unexpected(qapp, error, reported):
    def work(_):
        raise error

    jobs, problems, failures = Jobs(), [], []
    jobs.failed.connect(lambda _, error: failures.append(error))
    jobs.start("Work", work, on_problem=problems.append)
    wait_until(lambda: not jobs.running)
    assert (problems, failures) == ([str(error)], [error] * reported)
