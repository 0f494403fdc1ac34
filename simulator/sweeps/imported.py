"""Users' code that a worker imports for itself, and that may differ from the caller's."""

import pkgutil
import sys
import warnings
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from ...agents.named_code import name_of
from ...mechanism.errors import GameWarning
from .fingerprint import Fingerprint, has_name, is_users


class Imported(Fingerprint):
    """Notes the digest of each such module, class and function in the values that it is given."""

    def __init__(self) -> None:
        super().__init__(follow_globals=True)
        self.digests: dict[str, str] = {}

    def parts(self, value: Any) -> Any:
        name = value.__name__ if isinstance(value, ModuleType) else ""
        if isinstance(value, type | FunctionType) and has_name(value):
            name = name_of(value)
        if not name or name.startswith("__main__") or not is_users(name.partition(":")[0]):
            return super().parts(value)
        if name not in self.digests:
            self.digests[name] = Fingerprint(follow_globals=True)(value)
        return [name]


def warn_of_changes(digests: dict[str, str]) -> None:
    """In a worker, compare what it has imported so far. Each name is taken off once checked."""
    for name in [name for name in digests if name.partition(":")[0] in sys.modules]:
        digest = digests.pop(name)
        here = None
        with suppress(AttributeError):
            here = Fingerprint(follow_globals=True)(pkgutil.resolve_name(name))
        if here != digest:
            warnings.warn(
                f"{name} is not the same in the workers, which import it from its file: the file, "
                "or a variable that it reads, has changed since you imported it. The results are "
                "of their copy. To use yours, pass the value as an argument, or give a "
                "ThreadPoolExecutor as the executor.",
                GameWarning,
                stacklevel=2,
            )
