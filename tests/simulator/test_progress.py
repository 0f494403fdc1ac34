import io
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sensing_game import Scenario, analysis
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
    assert re.fullmatch(r"Inner: 1 of 2, \d+ s\r +\r", shown(Notebook, count))


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_work_shows_before_it_has_anything_to_count(shown, kind, monkeypatch):
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.01)

    @progress.showing_progress("Thinking")
    def work():
        for _ in range(3000):
            if not stream_is_empty():
                return
            time.sleep(0.01)

    def stream_is_empty():
        return not getattr(sys.stderr, "rich_proxied_file", sys.stderr).getvalue()

    assert "Thinking" in shown(kind, work)


@pytest.mark.parametrize(
    ("title", "work"),
    [
        ("Checking", lambda game: analysis.check(game)),
        ("Searching", lambda game: analysis.find_attack(game, [0], rounds=30)),
        ("Deviating", lambda game: analysis.deviate_together(game, [0, 1], "copier", rounds=30)),
    ],
)
def test_analyses_with_no_steps_to_count_have_a_display(monkeypatch, title, work):
    titles = []
    monkeypatch.setattr(progress, "_display_for", lambda title, log: titles.append(title))
    work(Scenario.from_file("quadratic"))
    assert titles[0].startswith(title)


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
