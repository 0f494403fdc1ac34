"""What a verdict may rest on. Each is a clause that can follow "assuming that"."""

from collections.abc import Iterable

ONE_ROUND_AT_A_TIME = "sensors weigh one round at a time"
FORECAST_IS_BELIEVED = "sensors believe the forecast"
CONTRACTS_STAND = "no deviation leads to new contracts"
NOT_EVICTED = "a sensor that deviates is not evicted"
ONLY_THOSE_TRIED = "no deviation does better than those that were tried"
PAID_AS_EARNED = "no payday forgives a fine"
LIKE_THOSE_EXAMINED = "the sensors that were not examined are like those that were"
OFFERS_STAND = "no sensor changes its offer"
OFFERS_ARE_TRUE = "all offers are true"
BALANCES_ARE_IGNORED = "no sensor plays to its balance"
OTHERS_HOLD = "the other sensors do not adapt"


def joined(clauses: Iterable[str]) -> str:
    """The clauses as one, without repeats or blanks."""
    return ", and that ".join(dict.fromkeys(filter(None, clauses)))


def sentence(claim: str, assumptions: str) -> str:
    """The claim and what it rests on, as one sentence."""
    return f"{claim}, assuming that {assumptions}." if assumptions else f"{claim}."
