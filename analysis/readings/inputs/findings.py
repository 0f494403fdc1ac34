"""What is amiss in some readings, kept for the result as well as said at once."""

import warnings

from ....mechanism.errors import GameWarning


class Findings(dict[str, str]):
    """A message for each kind of fault."""

    def warn(self, kind: str, message: str | None) -> None:
        """Record and issue the message, if there is one. Those of one kind are joined."""
        if message:
            self[kind] = f"{self[kind]} {message}" if kind in self else message
            warnings.warn(message, GameWarning, stacklevel=2)
