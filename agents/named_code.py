"""Users' own classes and functions, named as "module:name"."""

import importlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import cloudpickle

from ..mechanism.errors import InputError

_OUR_PACKAGE = __name__.partition(".")[0]
_STANDARD_LIBRARY = sysconfig.get_path("stdlib"), Path(sys.base_prefix, "DLLs")


@contextmanager
def searching(folder: Path | None) -> Iterator[None]:
    """Look for modules in this folder too, after the installed ones."""
    if folder is None or str(folder) in sys.path:
        yield
        return
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def import_named(path: str) -> Any:
    """Import the module, which runs its code, and return the named object."""
    module, _, name = path.partition(":")
    if "<" in name:  # as `name_of` gives for an instance, a lambda or a local class
        raise InputError(
            f"Cannot load {path!r}: it had no importable name when the scenario was saved. Give it "
            "again, with Scenario.override."
        )
    try:
        with searching(Path.cwd()):
            importlib.invalidate_caches()
            loaded = importlib.import_module(module)
        found = reduce(getattr, name.split("."), loaded)
    except Exception as error:
        raise InputError(
            f"Cannot load {path!r}: {type(error).__name__}: {error}. The module must be "
            "installed, or lie beside the scenario file or in the current folder."
        ) from error
    # Workers may not be able to import a module that is not installed, so it travels whole.
    file = getattr(loaded, "__file__", None)
    if file and not is_installed(file) and not module.startswith(f"{_OUR_PACKAGE}."):
        cloudpickle.register_pickle_by_value(loaded)
    return found


def is_installed(file: str | None) -> bool:
    """Whether a module's file belongs to Python or to an installed package."""
    # Not all of sys.prefix, which may be /usr or the user's own folder.
    path = Path(file or "")
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(home) for home in _STANDARD_LIBRARY)


def name_of(code: Any) -> str:
    """The "module:name" of a class or function. An instance gets one that cannot be imported."""
    if hasattr(code, "__qualname__"):
        return f"{code.__module__}:{code.__qualname__}"
    return f"{type(code).__module__}:<an instance of {type(code).__qualname__}>"
