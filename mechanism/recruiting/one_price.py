"""The recruiter that knows every cost, and asks for efforts that one price supports."""

from ..arrays import Floats
from ..costs import Costs
from .pricing import recruit_at_price
from .recruit import Recruitment
from .recruiter import Candidates, Need, Recruiter, Terms


class OnePrice(Recruiter):
    """It is chosen by a payment rule that `needs_one_price`, and is named after that rule."""

    name = "coalition_proof"
    uses_one_price = True
    depends_on_prior = False
    asks_for_offers = False

    def efforts(self, candidates: Candidates, need: Need) -> Recruitment:
        chosen, price = recruit_at_price(candidates.costs, need.effort, need.slack, need.budget)
        return chosen._replace(price=price)

    def terms(self, costs: Costs, effort: Floats, price: float, prior: float) -> Terms:
        return Terms(costs, price * (prior + effort) ** 2)
