"""The answer of `check`, in words."""

import numpy as np

from ...simulator.scenario import Scenario
from ..evidence import WORTHWHILE
from .gain_bounds import DOUBT
from .regrets import Regrets
from .simulated_regret import SimulatedRegrets

_ANSWERS = {
    "dominant": "The starting strategies are a strict equilibrium in dominant strategies: each "
    "sensor's effort and estimate are its only best ones, whatever the others do. Its reported "
    "measurement plays no part in this game.",
    "weak": "The starting strategies are a weak equilibrium: no sensor gains by deviating alone.",
    "none": "The starting strategies are not an equilibrium: some sensor gains by deviating alone.",
    "undecided": "It is undecided whether the starting strategies are an equilibrium: no gain was "
    "found, but one that matters was not ruled out.",
}
_WEAK_BY_SIMULATION = (
    "The starting strategies are an equilibrium as far as simulation shows: no deviation that was "
    f"tried gains over {WORTHWHILE:.0%} of a sensor's pay."
)


def explain(scenario: Scenario, kind: str, regrets: Regrets, why_weak: str) -> str:
    """`why_weak` is why an exact equilibrium is not called dominant, if it is not."""
    simulation = regrets.simulation
    sentences = [_WEAK_BY_SIMULATION if simulation and kind == "weak" else _ANSWERS[kind]]
    if why_weak:
        sentences.append(f"It is not called dominant, since {why_weak}.")
    if simulation:
        sentences.append(_how_simulated(scenario, simulation))
        if (kind == "undecided" and not scenario.misjudged) or np.isinf(simulation.high).any():
            sentences.append(_what_would_settle(simulation))
    if scenario.memory:
        sentences.append(_what_is_believed(scenario))
    if regrets.losing.any():
        count = regrets.losing.sum()
        sentences.append(f"{count:,} of the sensors expect a loss, and would do better to quit.")
    if kind != "none":
        sentences.append(
            "Nobody is evicted here, and sensors that deviate together may still gain."
        )
    return " ".join(sentences)


def _how_simulated(scenario: Scenario, simulation: SimulatedRegrets) -> str:
    tried = "steady linear strategies"
    if scenario.actual.noise_degrees:
        tried += " and the best estimate under heavy-tailed noise"
    return (
        f"No formula is proved for {len(simulation.regret):,} of the sensors, so their regrets are "
        f"estimated from {simulation.rounds:,} rounds, with intervals that all hold with "
        f"{1 - DOUBT:.0%} confidence. The deviations tried were {tried}."
    )


def _what_is_believed(scenario: Scenario) -> str:
    belief = (
        "Regrets and utilities are those of sensors that weigh one round at a time and believe the "
        "published forecast, which is each round's prior."
    )
    wrong_keys = scenario.misjudged
    if wrong_keys:
        make = "makes" if len(wrong_keys) == 1 else "make"
        return (
            f"{belief} Here {' and '.join(wrong_keys)} {make} that belief wrong, "
            "so a sensor that uses earlier rounds, such as a coaster, may gain even with no "
            "regret. Try it with deviate_together or stress."
        )
    return (
        f"{belief} A lasting deviation also changes later forecasts, and so may gain even with no "
        "regret; deviate plays that out."
    )


def _what_would_settle(simulation: SimulatedRegrets) -> str:
    if simulation.replayed:
        return (
            "Here a sensor's pay depends on more than its own reports and reference, so simulation "
            "can find a gain but never rule one out, and tries six sensors at most. The regrets "
            "are lower bounds. Try deviations of your own with deviate_together."
        )
    if np.isinf(simulation.high).any():
        return "Too few of those rounds were audited to show the fines. Give it more rounds."
    return (
        f"A regret of up to {simulation.high.max():.3g} is still possible, and that bound "
        "halves with each fourfold rise in rounds."
    )
