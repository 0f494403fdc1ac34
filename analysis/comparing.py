"""`compare`: several payment rules, played by one crowd on the same draws."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import islice
from math import isclose
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..agents.named_code import import_named, searching
from ..agents.policies.catalogue import POLICIES, policy_label
from ..mechanism.errors import InputError
from ..mechanism.rules.catalogue import PAYMENTS
from ..simulator.parallel.tasks import map_tasks, replication_seed
from ..simulator.progress import Progress
from ..simulator.scenario import Scenario
from ..simulator.scenario.design import Design
from ..simulator.scenario.rules import parse_rule, rule_label
from .attacks.best_attack import find_attack
from .attacks.stress_test import MOST_REPLICATIONS, distinct_labels
from .comparison import Comparison
from .equilibria import assumptions
from .evidence import Estimate
from .experiment import Experiment, check_rounds
from .variations import everyone_plays, same_crowd, under_payment

_USUAL_RULES = ("quadratic", "nonnegative", "output_agreement", "flat")
_RING_SHARE = 0.3
_RING_SEEDS = 10
"""`find_attack` judges its attack on at least this many."""
_SAME_PAY = 1e-3
_NEVER_NEGATIVE = ("mse_ratio", "pay_sd", "effort_share")


class _Task(NamedTuple):
    rule: str
    replication: int | None
    """None is the rule's other work: its best ring, and its price of effort."""


class _Game(NamedTuple):
    """The means over one game's rounds."""

    mse_ratio: float
    spending: float
    pay_sd: float
    effort_share: float


class _Incentives(NamedTuple):
    ring_gain: Estimate
    """For one member in one round."""
    ring_size: int
    ring_attack: str
    price_of_effort: float


def compare(
    scenario: Scenario,
    rules: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    policy: Any = "best_response",
    replications: int = 8,
    rounds: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Play several payment rules on the same crowd and the same random draws.

    Args:
        scenario: The game. Its policies and attackers play no part.
        rules: Each as `mechanism.payment` takes it, in a list or by your own labels. By default,
            those of quadratic, nonnegative, output_agreement and flat that suit the scenario. A
            bare name or class that is the scenario's own rule takes the scenario's parameters. A
            table, such as {"kind": "mine:Bonus"}, is played as written.
        policy: What every sensor plays, starting from its contract.
        replications: The games for each rule. Their spread gives the intervals.
        rounds: The length of each game; by default the scenario's.
        workers: The number of processes; by default one for each core.
        executor: Your own executor, to use in place of those processes.
        progress: Called with the amount done and the amount in all.

    Returns:
        The `Comparison`, whose `table()` has a row for each rule.
    """
    rounds = scenario.rounds if rounds is None else rounds
    check_rounds(rounds)
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"replications must be from 2 to 10,000, not {replications}.")
    labelled = _labelled(scenario, usual_rules(scenario) if rules is None else rules)
    crowd = everyone_plays(scenario.override({"rounds": rounds}), policy).with_same_population()
    games = {label: _under(crowd, label, rule) for label, rule in labelled.items()}

    # The searches for rings take longest, so they start first.
    tasks = [_Task(label, None) for label in games]
    tasks += [_Task(label, number) for label in games for number in range(replications)]
    work = partial(_work, games, rounds)
    done = map_tasks(work, tasks, workers=workers, executor=executor, progress=progress)
    found: dict[_Task, Any] = dict(zip(tasks, done, strict=True))

    paper = crowd.override({"mechanism.payment": None, "mechanism.nonnegative": None}).design()
    rows = []
    for label, game in games.items():
        played = [found[_Task(label, number)] for number in range(replications)]
        same_pay = isclose(_paid(game.design()), _paid(paper), rel_tol=_SAME_PAY)
        row = _row(label, game, played, found[_Task(label, None)])
        rows.append(row | {"as_the_paper_pays": same_pay})
    settings = {
        "policy": policy_label(policy),
        "rounds": rounds,
        "replications": replications,
        "reference": scenario.mechanism.reference,
        "assumed": _assumed(list(games.values()), policy),
        "has_paydays": paper.has_paydays,
        "scenarios": {label: game.to_dict() for label, game in games.items()},
    }
    return Comparison(pd.DataFrame(rows), settings)


def usual_rules(scenario: Scenario) -> list[Any]:
    """The shipped rules that are compared by default, less any that the scenario cannot have."""
    keys = scenario.mechanism
    return [
        rule
        for rule in _USUAL_RULES
        if not PAYMENTS[rule].scenario_conflict(keys.reference, keys.kind)
    ]


def _paid(design: Design) -> float:
    """With the debts that paydays forgive, if those are known."""
    return _known_or(design.total_paid, design.total_payment)


def _assumed(games: list[Scenario], policy: Any) -> str:
    """The ways to cheat that the games allow and the policy does not try, as a clause; or ""."""
    kind = policy.get("kind") if isinstance(policy, Mapping) else policy
    if not isinstance(kind, str) or kind not in POLICIES:  # a user's policy may try anything
        return ""
    clauses = []
    if kind != "gambler" and any(game.may_forgive for game in games):
        clauses.append(assumptions.BALANCES_ARE_IGNORED)
    if kind != "withholder" and games[0].goal.recruiter.asks_for_offers:
        clauses.append(assumptions.OFFERS_ARE_TRUE)
    return assumptions.joined(clauses)


def _labelled(scenario: Scenario, rules: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """By short names, with a number where several have the same."""
    if not isinstance(rules, Sequence | Mapping) or isinstance(rules, str) or not len(rules):
        raise InputError('rules must list payment rules, as in ["quadratic", "output_agreement"].')
    if isinstance(rules, Mapping):
        if "kind" in rules:
            raise InputError("rules is one rule's table. Put it in a list.")
        return {str(label): _as_meant(scenario, rule) for label, rule in rules.items()}
    rules = [_as_meant(scenario, rule) for rule in rules]
    names = [rule_label(rule) for rule in rules]
    return dict(zip(distinct_labels(names), rules, strict=True))


def _as_meant(scenario: Scenario, rule: Any) -> Any:
    """A bare name or class stands for the scenario's own rule, if that is of its kind."""
    own = scenario.mechanism.payment
    if not isinstance(rule, str | type) or isinstance(own, str | type):
        return rule
    with searching(scenario.folder):
        return own if _class_of(rule) is _class_of(parse_rule(own).kind) else rule


def _class_of(kind: Any) -> Any:
    if isinstance(kind, str):
        kind = import_named(kind) if ":" in kind else PAYMENTS.get(kind)
    return kind if isinstance(kind, type) else type(kind)


def _under(crowd: Scenario, label: str, rule: Any) -> Scenario:
    kind = parse_rule(rule).kind
    changes: dict[str, Any] = {}
    if isinstance(kind, str) and kind in PAYMENTS:
        changes = under_payment(crowd, kind)
        if crowd.goal.recruiter.asks_for_offers:  # no rule may be let in on the private costs
            changes.pop("mechanism.kind", None)
    changes |= {"mechanism.payment": rule, "mechanism.nonnegative": None}
    try:
        game = same_crowd(crowd.override(changes))
    except InputError as error:
        raise InputError(f"The rule {label}: {error}") from None
    if not game.design().recruits:
        raise InputError("Nobody is recruited, so there is nothing to compare. Lower target_mse.")
    if problem := game.design().payroll.price.problem:
        raise InputError(problem)
    return game


def _work(games: Mapping[str, Scenario], rounds: int, task: _Task) -> _Game | _Incentives:
    game = games[task.rule]
    if task.replication is None:
        return _incentives(game)
    return _play(game, rounds, replication_seed(game.seed, task.replication))


@np.errstate(over="ignore", invalid="ignore")  # for absurd reports
def _play(scenario: Scenario, rounds: int, seed: int) -> _Game:
    """Where a formula gives a round's expected error or spending, that stands for the lucky one."""
    design = scenario.design()
    asked = design.plan.contracts.effort
    paid_at_once = scenario.settlement.pays_what_is_earned
    experiment = Experiment(scenario, adapt=True, departures=True)
    squared_error = 0.0
    spent = 0.0
    effort = 0.0
    mean_pay = np.zeros(len(asked))
    pay_squares = np.zeros(len(asked))
    for count, model in enumerate(islice(experiment.rounds(seed=seed), rounds), start=1):
        played = model.latest
        squared_error += _known_or(played.known.expected_mse, played.squared_error)
        expected = played.known.expected_payment if paid_at_once else np.nan
        spent += _known_or(expected, model.total_payment + model.payday_adjustment)
        effort += float(played.play.effort.sum())
        surprise = played.earned - mean_pay  # Welford's running variance
        mean_pay += surprise / count
        pay_squares += surprise * (played.earned - mean_pay)
    return _Game(
        mse_ratio=squared_error / rounds / scenario.mechanism.target_mse,
        spending=spent / rounds + design.honest_cost,
        pay_sd=float(np.sqrt(pay_squares[asked > 0] / (rounds - 1)).mean()),
        effort_share=effort / rounds / float(asked.sum()),
    )


def _known_or(expected: float, seen: float) -> float:
    return seen if np.isnan(expected) else expected


def _incentives(scenario: Scenario) -> _Incentives:
    design = scenario.design()
    recruits = np.flatnonzero(design.plan.contracts.effort)
    ring = recruits[: max(round(_RING_SHARE * len(recruits)), 2)]
    attack = find_attack(everyone_plays(scenario, "truthful"), ring.tolist())
    at_real_costs = design.payroll.at_costs(scenario.actual_costs)
    return _Incentives(
        ring_gain=Estimate(attack.gain, attack.gain_se, _RING_SEEDS).scaled(1 / len(ring)),
        ring_size=len(ring),
        ring_attack=attack.attack,
        price_of_effort=at_real_costs.price_of_effort(),
    )


def _row(
    label: str, scenario: Scenario, games: list[_Game], incentives: _Incentives
) -> dict[str, Any]:
    estimates = {
        name: Estimate.of(np.array([getattr(game, name) for game in games]))
        for name in _Game._fields
    }
    estimates["best_ring_gain"] = incentives.ring_gain
    row: dict[str, Any] = {"rule": label}
    for name, estimate in estimates.items():
        low, high = estimate.interval()
        if name in _NEVER_NEGATIVE:
            low = max(low, 0.0)
        row |= {name: estimate.mean, f"{name}_low": low, f"{name}_high": high}
    design = scenario.design()
    return row | {
        "price_of_effort": incentives.price_of_effort,
        "expected_pay": _paid(design) / design.recruits,
        "planned_spending": _paid(design) + design.honest_cost,
        "underpaid": design.underpaid(scenario.actual_costs),
        "reference": scenario.mechanism.reference,
        "best_replies": "formula" if scenario.goal.traits.has_best_reply else "numerical",
        "ring_size": incentives.ring_size,
        "ring_attack": incentives.ring_attack,
    }
