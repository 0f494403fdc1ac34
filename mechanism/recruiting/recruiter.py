"""The interface of a recruiter: from what the estimator knows, or can ask, to efforts and terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..costs import Costs
from .budget import Budget
from .recruit import Recruitment, Solved
from .supply import Supply

Offers = Callable[[float], Floats]
"""The precision that each sensor says that it will supply at a price."""


@dataclass(frozen=True)
class Candidates:
    """The sensors who could be hired, as the estimator sees them."""

    costs: Costs
    """As the estimator believes them. One that asks for offers reads only `max_effort`."""
    name: Callable[[int], str] = str
    """A row's name, for messages."""
    ask: Offers | None = None
    """By default, each offers what is best at those costs."""

    @cached_property
    def offers(self) -> Offers:
        return self.ask or Supply(self.costs)

    def take(self, rows: Ints) -> "Candidates":
        return Candidates(
            self.costs.take(rows),
            name=lambda place: self.name(int(rows[place])),
            ask=lambda price: self.offers(price)[rows],
        )


class Need(NamedTuple):
    """What a recruiter has to find."""

    effort: float
    """The total to supply. All the candidates together can."""
    slack: float
    """The total may fall short by this much, which allows for rounding in the need itself."""
    prior: float
    """The prior's precision."""
    two_recruits: bool
    """Whether a recruit must have a peer to be compared with."""
    budget: Budget
    solved: Solved


class Terms(NamedTuple):
    """For each recruit."""

    costs: Costs
    """As far as the estimator knows them. Expected pay covers the cost of the asked effort."""
    beta: Floats
    """The slope of pay at which that effort is its best one."""


class Recruiter(ABC):
    """Chooses whom to hire, and at what terms. The defaults below assume the least."""

    name: str
    """The mechanism, as a design shows it."""
    uses_one_price = False
    """Whether one price for precision supports every effort that it asks for."""
    depends_on_prior = True
    """Whether it might ask for other efforts, to meet the same need, at another prior."""
    asks_for_offers = True
    """Whether the sensors have a say in their terms. It then makes do with what it is offered."""
    aims_at_need = True
    """If not, it takes what it gets, whatever the target."""

    def suited_to(self, candidates: Candidates, prior: float) -> "Recruiter":
        """The recruiter that does the work, if the choice of one depends on the costs."""
        return self

    @abstractmethod
    def efforts(self, candidates: Candidates, need: Need) -> Recruitment:
        """An effort for each candidate; 0 for one that is not hired."""

    @abstractmethod
    def terms(self, costs: Costs, effort: Floats, price: float, prior: float) -> Terms:
        """The terms for the recruits, who have these costs and efforts."""
