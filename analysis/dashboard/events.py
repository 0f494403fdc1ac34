"""Who has left a live game and why, in a bounded amount of memory."""

from collections import Counter, deque
from collections.abc import Iterable
from itertools import groupby

from ...simulator.engine.departures import Event
from ...simulator.engine.model import SensingGame

MOST_LINES = 200
_MOST_NAMES = 6
_MOST_REASONS = 2


class EventLog:
    def __init__(self) -> None:
        self.lines: deque[str] = deque(maxlen=MOST_LINES)
        """The latest first."""
        self.left: dict[int, Event] = {}
        """By row. A sensor leaves only once."""
        self.counts: Counter[str] = Counter()

    def take(self, game: SensingGame) -> None:
        """Move the latest round's events here from the game."""
        for (round_, kind), same in groupby(game.events, lambda e: (e.round, e.event)):
            events = list(same)
            self.counts[kind] += len(events)
            names = [event.sensor for event in events if event.sensor]
            rows = game.played.roster.find(names).tolist() if names else []
            if kind in ("evicted", "quit"):
                by_name = {event.sensor: event for event in events}
                self.left |= {row: by_name[game.ledger.names[row]] for row in rows}
            self.lines.appendleft(f"Round {round_:,}: {_told(kind, _named(game, rows), events)}.")
        game.events.clear()


def _listed(items: Iterable[str], most: int, separator: str = ", ") -> str:
    distinct = list(dict.fromkeys(items))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return separator.join(distinct[:most]) + more


def _named(game: SensingGame, rows: list[int]) -> str:
    """With their policies, so that one can see whether a defence caught the right sensors."""
    ledger = game.ledger
    by_policy: dict[str, list[str]] = {}
    for row in rows:
        by_policy.setdefault(ledger.policy_names[ledger.policy[row]], []).append(ledger.names[row])
    return " and ".join(f"{_listed(names, _MOST_NAMES)} ({p})" for p, names in by_policy.items())


def _told(kind: str, who: str, events: list[Event]) -> str:
    why = _listed((event.detail for event in events), _MOST_REASONS, "; ")
    return {
        "evicted": f"evicted {who}. Reason: {why}",
        "quit": f"{who} quit. Reason: {why}",
        "void_report": f"{who} sent reports too absurd to use",
        "recruited": f"new contracts, in which {why}",
        "crowd_split": f"the crowd has split, and the evicted may be the truthful: {why}",
        "target_lost": f"the target is out of reach of those who are left. {why}",
    }.get(kind, f"{kind} {who}: {why}")
