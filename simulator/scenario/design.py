"""A design, as users see it: its figures, and the words for them."""

import numpy as np
import pandas as pd

from ...mechanism.errors import InputError
from ..account import Account
from ..display import Displayed
from .design_account import account_of
from .design_figures import DesignFigures
from .offer_text import OfferText


class Design(DesignFigures, Displayed):
    """Whom the estimator recruits, what it posts, and what that promises each round.

    The figures are for the world as the estimator believes it. If the run ends before the first
    payday is due, a payslip is for the whole run.

    Attributes:
        mechanism: How the efforts were chosen, such as "m1" or "envelope".
        mse: The mean squared error of the estimate, if all do as asked. Robust fusion adds to it.
        total_payment: The expected pay of all recruits together, under the scenario's own rule.
        pricing: How that was found: "exact", "numerical" or "simulated". If the rule failed when
            it was tried, it is "unknown", and the payment is NaN.
        payment_sd: The standard deviation of their total earnings in a round, if all do as asked.
        effort_is_best_reply: Whether every recruit's asked effort is its best, if the others do as
            asked. Without a formula, True means only that a search found none better, and None
            that no search could be made.
        price: What a unit of precision is paid, if one price supports every effort; else NaN.
        recruits: How many sensors are hired.
        names: The names of all sensors, hired or not.
        contracts: A frame with a row for every sensor; zeros if it is not hired.
        lower_bound: It is proved that no design of this kind meets the target for less. It is
            NaN under a posted price, as the costs are not known, and under a rule of your own that
            pays other than the paper's does.
        gap: The share of `total_payment` by which that bound lies below it.
        optimal: Whether it is proved to pay the least, to within 2 parts in 10⁹.
        peer_premium: What a second recruit added, where one would have met the target.
        honest_cost: The honest sensor's mean cost, which is not part of `total_payment`.
        floor_cost: The debts that paydays forgive, on average for a round, if all do as asked. It
            is not part of `total_payment`, and is 0 with no paydays.
        total_paid: `total_payment` and `floor_cost` together.
        empty_payslip_chance: The chance that a payslip is for nothing, for the recruit that is most
            at risk. NaN with no paydays.
        shortest_pay_period: The shortest at which playing to its balance gains no recruit 1% of its
            pay, at its present offer; None if none is found. Six kinds of recruit are examined.
        payslips: A row for each recruit, with a payslip's `mean`, the `sd` of the balance behind
            it, `z` (the balance's mean over that), its `empty_chance`, and the `floor_cost` and
            `mean_pay` for a round. It is empty with no paydays.
    """

    def offer(self, sensor: str | int | None = None) -> str:
        """State a recruit's contract in a few sentences that a contributor could be shown.

        Args:
            sensor: A name, or a place in the roster from 0. By default, the first recruit.

        Returns:
            What to do, what that earns on average, how much that varies, when it is paid, and the
            worst that can happen. The figures assume that everyone does as asked.

        Raises:
            InputError: If that sensor is not a recruit.
        """
        recruits = np.flatnonzero(self.plan.contracts.effort).tolist()
        rows = [row for row in recruits if sensor is None or sensor in (row, self.names[row])]
        if not rows:
            who = "Nobody is" if sensor is None else f"No sensor {sensor!r} is"
            raise InputError(f"{who} recruited, so there is no offer to state.")
        return str(OfferText.of(self, rows[0]))

    def account(self) -> Account:
        """Say what the design is, as `print` and a notebook show it.

        Returns:
            Its promise, its contracts, the offer to its first recruit, and what was assumed.
        """
        return account_of(self, self.offer() if self.recruits else "")

    def table(self) -> pd.DataFrame:
        return self.contracts.query("effort > 0")
