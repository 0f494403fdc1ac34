"""What a search may spend."""

import time
from dataclasses import dataclass, field


@dataclass
class Budget:
    """One allowance for all the searches of a design."""

    seconds: float = 10.0
    megabytes: float = 500.0
    exhausted: str | None = None
    """The limit that stopped a search, if one did."""
    _started: float = field(default_factory=time.monotonic)

    def allows(self, bytes_needed: float) -> bool:
        """Whether a search may go on, with this much memory. If not, `exhausted` says why."""
        if bytes_needed > self.megabytes * 1e6:
            self.exhausted = f"memory_limit of {self.megabytes:g} MB"
        elif time.monotonic() - self._started > self.seconds:
            self.exhausted = f"time_limit of {self.seconds:g} s"
        else:
            return True
        return False
