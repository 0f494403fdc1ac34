"""Carrying warnings from where work is done to the user, each kind once."""

import re
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

Heard = list[tuple[type[Warning], str]]

_NAMES_AND_NUMBERS = re.compile(r"'[^']*'|\d[\d.,]*")

_lock = threading.Lock()
_restore = ExitStack()
_listeners: dict[int, Heard] = {}


@contextmanager
def listening() -> Iterator[Heard]:
    """Collect this thread's warnings instead of showing them.

    `catch_warnings` is not safe in threads, so the first thread in enters it for all of them.
    """
    thread = threading.get_ident()
    heard: Heard = []
    with _lock:
        if not _listeners:
            _divert()
        outer = _listeners.get(thread)
        _listeners[thread] = heard
    try:
        yield heard
    finally:
        with _lock:
            del _listeners[thread]
            if outer is not None:
                _listeners[thread] = outer
            if not _listeners:
                _restore.close()


def _divert() -> None:
    _restore.enter_context(warnings.catch_warnings())
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        heard = _listeners.get(threading.get_ident())
        if heard is None:
            usual(message, category, *place)
        else:
            heard.append((category, str(message)))

    warnings.showwarning = show  # type: ignore[assignment]


def repeat_new(heard: Iterable[tuple[type[Warning], str]], told: set[str]) -> None:
    """Warn of those not yet in `told`. Two that differ only in numbers and names count as one."""
    for category, message in heard:
        gist = _NAMES_AND_NUMBERS.sub("", message)
        if gist not in told:
            told.add(gist)
            warnings.warn(message, category, stacklevel=2)
