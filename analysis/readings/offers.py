"""The offers that people made at a posted price, and the contracts that follow from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...mechanism.arrays import Floats
from ...mechanism.errors import InputError
from ...mechanism.goal import Goal
from ...mechanism.plan import Plan, make_plan
from ...mechanism.recruiting.posted_price import PostedPrice
from ...mechanism.recruiting.recruiter import Candidates, Offers
from ...simulator.scenario import Scenario
from ...simulator.tables import Table, read_table
from ...simulator.tables.header import listing
from .collected import lookalikes, rows_by_name
from .inputs import Options
from .inputs.names import tidy
from .inputs.vocabulary import SENSORS, called

OfferSource: TypeAlias = str | Path | pd.DataFrame | Mapping[str, float]

_OFFERS = ("offer", "offers", "effort", "precision")
_ROUNDING = 1e-9
"""The share by which an offer may pass the most that a person can supply."""


@dataclass(frozen=True, kw_only=True)
class Hiring:
    """The first contracts, and what is needed to make new ones."""

    goal: Goal
    plan: Plan
    ask: Offers
    """What each person offers at a price."""


def hire(scenario: Scenario, offers: OfferSource | None, options: Options) -> Hiring:
    """Without offers the scenario's efforts stand. Offers answer the price of its design."""
    goal = scenario.goal_for_one_game()
    plan = scenario.design().plan
    if offers is None:
        if goal.recruiter.aims_at_need:
            return Hiring(goal=goal, plan=plan, ask=lambda price: scenario.best_offers(price))
        return Hiring(goal=goal, plan=plan, ask=lambda price: plan.contracts.effort)
    if not goal.recruiter.asks_for_offers:
        raise InputError(
            'Offers count only under a posted price. Set mechanism.kind = "posted_price" and '
            "mechanism.price, or leave the offers out."
        )
    if np.isnan(plan.price):
        raise InputError("Set mechanism.price to the price at which these offers were made.")
    offered = read_offers(offers, scenario, options)
    recruiter = PostedPrice(price=plan.price, max_weight=scenario.mechanism.max_weight)
    goal = replace(goal, recruiter=recruiter)
    plan = make_plan(Candidates(scenario.roster.costs, ask=lambda price: offered), goal)
    return Hiring(goal=goal, plan=plan, ask=lambda price: offered)


def read_offers(source: OfferSource, scenario: Scenario, options: Options) -> Floats:
    """Each person's offer, in roster order. Whoever is not listed offers nothing."""
    if isinstance(source, Mapping):
        source = pd.DataFrame({"sensor": list(source), "offer": list(source.values())})
    if not isinstance(source, str | Path | pd.DataFrame):
        raise InputError("offers must be a file, a DataFrame, or a dict from names to offers.")
    table = read_table(
        source,
        ("sensor", "offer"),
        keep_others=True,
        may_be_logged=False,
        usual=[*SENSORS, *_OFFERS],
        encoding=options.encoding,
        decimal=options.decimal,
    )
    names = _only_column(table, _of_people(table, options), "people", "sensor")
    amounts = _only_column(table, _of_offers(table), "offers", "offer")
    if not len(table):
        raise InputError(f"{table.source} lists no offers. Give it a row for each person.")

    roster = rows_by_name(scenario.roster.names)
    most = scenario.roster.costs.max_effort
    offered = np.zeros(len(roster))
    first_line: dict[int, int] = {}
    listed = zip(map(tidy, table.text(names)), table.numbers(amounts), strict=True)
    for line, (name, offer) in enumerate(listed):
        place = table.place(line)
        if name not in roster:
            meant = lookalikes([name], roster).get(name)
            hint = f" That is likely the same person as {meant!r}." if meant else ""
            raise InputError(f"{place}: {name!r} is not in the roster.{hint} Correct or remove it.")
        row = roster[name]
        as_quoted = float(f"{most[row]:.3g}")  # `design` may round it up
        if not 0 <= offer <= max(most[row] * (1 + _ROUNDING), as_quoted):
            stated = "nothing" if np.isnan(offer) else f"{offer:.12g}"
            raise InputError(
                f"{place}: {name!r} offers {stated}. An offer is a precision from 0 to the most "
                f"that the roster says they can supply, which is {most[row]:.12g}."
            )
        if row in first_line and offered[row] != offer:
            raise InputError(
                f"{place}: {name!r} offers {offer:.12g}, but {offered[row]:.12g} before "
                f"({table.place(first_line[row])}). Give each person one offer."
            )
        first_line.setdefault(row, line)
        offered[row] = offer
    if not offered.any():
        raise InputError(f"{table.source} has no offer above 0, so nobody has a contract.")
    if scenario.goal.needs_peer and np.count_nonzero(offered) == 1:
        raise InputError(f"{table.source} has only one offer above 0, and it takes two to check.")
    return np.minimum(offered, most)


def _of_people(table: Table, options: Options) -> list[str]:
    """As the reports' column is called, or else by any usual name."""
    for name in filter(None, (options.sensor, "sensor")):
        if column := table.find(name):
            return [column]
    return called(SENSORS, table.columns)[:1]


def _of_offers(table: Table) -> list[str]:
    return ["offer"] if "offer" in table.columns else called(_OFFERS, table.columns)


def _only_column(table: Table, columns: list[str], what: str, name: str) -> str:
    if len(columns) != 1:
        raise InputError(
            f"{table.source} needs one column of {what}, and has the columns "
            f"{listing(table.columns)}. Call the right one {name!r}."
        )
    return columns[0]
