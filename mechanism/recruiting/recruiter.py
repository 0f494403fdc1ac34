"""The interface of a recruiter: from what the estimator knows, or can ask, to efforts and terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Floats, Ints
from ..costs import Costs
from .budget import Budget
from .recruit import Recruitment, Solved


@dataclass(frozen=True)
class Candidates:
    """The sensors who could be hired, as the estimator sees them."""

    costs: Costs
    """As the estimator believes them."""
    name: Callable[[int], str] = str
    """A row's name, for messages."""

    def take(self, rows: Ints) -> "Candidates":
        return Candidates(self.costs.take(rows), lambda place: self.name(int(rows[place])))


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

    cost: Floats
    """Of its effort, as far as the estimator knows. Expected pay covers this."""
    beta: Floats
    """The slope of pay at which that effort is its best one."""


class Recruiter(ABC):
    """Chooses whom to hire, and at what terms. The defaults below claim nothing."""

    name: str
    """The mechanism, as a design shows it."""
    uses_one_price = False
    """Whether one price for precision supports every effort that it asks for."""
    depends_on_prior = True
    """Whether it might ask for other efforts, to meet the same need, at another prior."""
    can_be_swayed = True
    """Whether a sensor's offer can change the terms."""

    def suited_to(self, candidates: Candidates, prior: float) -> "Recruiter":
        """The recruiter that does the work, if the choice of one depends on the costs."""
        return self

    @abstractmethod
    def efforts(self, candidates: Candidates, need: Need) -> Recruitment:
        """An effort for each candidate; 0 for one that is not hired."""

    @abstractmethod
    def terms(self, costs: Costs, effort: Floats, price: float, prior: float) -> Terms:
        """The terms for the recruits, who have these costs and efforts."""
