"""The one place where the page uses parts of Solara that it does not document.

Mesa puts its controls in Solara's sidebar and app bar. A layout of our own can get at them only
through Solara's "portals". If a release moves those, the page falls back on Solara's own layout.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Portals(NamedTuple):
    """Hooks, each of which gives the elements that were put in one place."""

    sidebar: Callable[[], list[Any]]
    title: Callable[[], list[Any]]
    buttons: Callable[[], list[Any]]


def find_portals() -> Portals | None:
    try:
        layout = import_module("solara.components.applayout")
        return Portals(
            sidebar=layout.sidebar_portal.use_portal,
            title=layout.apptitle_portal.use_portal,
            buttons=layout.appbar_portal.use_portal,
        )
    except (ImportError, AttributeError):
        return None
