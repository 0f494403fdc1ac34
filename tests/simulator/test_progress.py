import io
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sensing_game.cli.output import progress_bar
from sensing_game.simulator import progress
from sensing_game.simulator.parallel.tasks import map_tasks


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def shown(monkeypatch):
    """What some work writes to a standard error of this kind, if all work counts as long."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")

    def written(kind, work):
        stream = kind()
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            work()
        return stream.getvalue()

    return written


def count(title="Inner", **options):
    return map_tasks(abs, [1, 2], workers=1, title=title, **options)


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_only_the_outermost_work_shows(shown, kind):
    text = shown(kind, lambda: map_tasks(count, ["Inner"] * 2, workers=1, title="Outer"))
    assert "Outer" in text
    assert "Inner" not in text
    assert "Inner" in shown(kind, count)


def test_a_notebooks_line_is_wiped(shown):
    assert shown(Notebook, count) == "Inner: 1 of 2\r             \r"


def test_nothing_shows_in_a_file_or_beside_a_users_function(shown, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert shown(io.StringIO, count) == ""
    steps = []

    def work():
        map_tasks(count, ["Inner"], workers=1, progress=lambda *step: steps.append(step))

    assert shown(Terminal, work) == ""
    assert steps == [(1, 1)]


def test_short_work_shows_nothing(shown, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1000)
    assert shown(Terminal, count) == shown(Notebook, count) == ""


def test_nothing_shows_in_a_worker(shown):
    with ThreadPoolExecutor(1) as pool:
        assert shown(Terminal, lambda: pool.submit(count).result()) == ""

    def in_process(_):
        sys.stderr = Terminal()
        with progress.showing_progress("Inner") as advance:
            return advance is progress._ignore

    assert map_tasks(in_process, [0], workers=2) == [True]


def test_a_command_shows_progress_once_and_also_in_a_file(shown):
    def command():
        with progress_bar("Command") as advance:
            count(progress=advance)
            count()

    assert shown(io.StringIO, command) == "Command: 1 of 2\n"
    assert "Inner" not in shown(Terminal, command)
