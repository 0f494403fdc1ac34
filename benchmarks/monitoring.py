"""What monitoring at a rate of 1% catches on the `paper` scenario, whom it wrongs, and its cost."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from measure import seconds, show
from numpy.typing import NDArray

from sensing_game.agents import Policy, Strategy, View
from sensing_game.mechanism import GameWarning
from sensing_game.simulator import Scenario, simulate

Floats = NDArray[np.float64]
SEEDS = range(20)


@dataclass
class Ring(Policy):
    """Written as a user would, so that the figures do not rest on the shipped attacks."""

    shares: str = "copy"
    jitter: float = 1.0
    """Each member's private noise, in its own standard deviations."""
    rings: int = 1
    rounds: float = 1.0
    """The share of rounds in which it attacks."""
    only: str = ""

    def choose(self, view: View) -> Strategy:
        return Strategy()

    def report(self, view: View, measurement: Floats, estimate: Floats) -> tuple[Floats, Floats]:
        effort, prior, rng = view.contract.effort, view.prior_precision, view.rng
        sent = measurement.copy()
        ring = np.where(effort > 0, np.arange(view.size) % self.rings, -1)
        for number in np.unique(ring[ring >= 0]) if rng.random() < self.rounds else ():
            rows = np.flatnonzero(ring == number)
            own = effort[rows]
            common = {
                "copy": measurement[rows[0]],
                "pool": own @ measurement[rows] / (prior + own.sum()) * (prior + own) / own,
                "invent": rng.normal(0, prior**-0.5),
            }
            sent[rows] = common[self.shares] + self.jitter * rng.normal(0, own**-0.5)
        return (
            measurement if self.only == "estimate" else sent,
            estimate if self.only == "measurement" else sent * effort / (prior + effort),
        )


def watched(**changes: Any) -> Scenario:
    settings = {"mechanism.monitoring": 0.01, "sensors.policy": "truthful"}
    return Scenario.from_file("paper", settings | {"record.sensors": "none"} | changes)


def ring(
    what: str, policy: Ring, share: float = 0.3, rounds: int = 400, audit_rate: float = 0
) -> None:
    scenario = watched(attackers=[{"share": share, "policy": policy}])
    if audit_rate:
        hardest = scenario.design().contracts["effort"].max()
        honest = {"precision": hardest, "audit_rate": audit_rate}
        scenario = scenario.override({"mechanism.reference": "honest", "honest": honest})
    most = []
    caught = []
    wronged = []
    split = 0
    for seed in SEEDS:
        run = simulate(scenario, rounds=rounds, seed=seed)
        members = run.totals.loc[run.totals["policy"] != "truthful", "name"]
        evicted = run.events.query("event == 'evicted'").set_index("sensor")["round"]
        when = np.sort(evicted.reindex(members).astype(float).fillna(np.inf))
        most.append(when[int(np.ceil(0.75 * len(when))) - 1])
        caught.append(np.isfinite(when).mean())
        wronged.append(len(evicted) - np.isfinite(when).sum())
        split += (run.events["event"] == "crowd_split").any()
    figure = f"{np.median(most):4.0f}  {np.mean(caught):4.0%}  {np.mean(wronged):5.2f}  {split:2}"
    show(f"{what}, {rounds:,} rounds", figure)


def rings() -> None:
    print(f"Rings of 30% of the recruits, {len(SEEDS)} seeds: the median round by which three")
    print("quarters are out, the share out by the end, truthful sensors evicted in a run, and")
    print("the runs that record a split")
    for jitter in (1e-6, 0.01, 0.3, 0.6, 1.0):
        ring(f"copiers with a jitter of {jitter:g}", Ring(jitter=jitter))
    for only in ("estimate", "measurement"):
        ring(f"copiers in the {only} only", Ring(jitter=0.5, only=only))
    ring("poolers", Ring("pool", jitter=0.0, only="estimate"))
    ring("fabricators", Ring("invent"))
    ring("three rings of copiers", Ring(jitter=0.3, rings=3))
    ring("five rings of about two copiers", Ring(jitter=0.3, rings=5))
    for share in (0.25, 0.1):
        ring(f"copiers in {share:.0%} of rounds", Ring(jitter=0.3, rounds=share), rounds=1000)
        ring(f"fabricators in {share:.0%} of rounds", Ring("invent", rounds=share), rounds=1000)
    for jitter in (0.3, 1.0):
        ring(f"70% of recruits copy with a jitter of {jitter:g}", Ring(jitter=jitter), share=0.7)


def with_an_honest_sensor() -> None:
    print("The same, with an honest sensor as precise as the hardest-working recruit")
    for share in (0.3, 0.7):
        for name, policy in [("copy", Ring()), ("invent", Ring("invent"))]:
            for rate in (1.0, 0.2):
                ring(f"{share:.0%} {name}, {rate:.0%} audited", policy, share, audit_rate=rate)


def single_sensors() -> None:
    print("Without a ring")
    alarms = sum(not simulate(watched(), rounds=500, seed=n).events.empty for n in range(500))
    show("truthful runs of 500 rounds that evict anyone", f"{alarms} of 500")
    riding = watched(attackers=[{"share": 0.01, "policy": "free_rider"}])
    caught = [simulate(riding, rounds=100, seed=n).events["round"].min() for n in range(100)]
    show(
        "round in which a lone free rider is evicted, 100 seeds",
        f"median {np.median(caught):g}, last {max(caught)}",
    )


def cost() -> None:
    print("Time that monitoring adds, in ns a sensor-round")
    for count in (100, 1000, 10_000, 100_000):
        crowd = watched().override({"sensors.0.count": count, "mechanism.target_mse": 400 / count})
        unwatched = crowd.override({"mechanism.monitoring": 0})
        on, off = (seconds(partial(simulate, each, rounds=400)) for each in (crowd, unwatched))
        show(f"{count:,} sensors", f"{1e9 * (on - off) / (400 * count):,.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", GameWarning)  # splits are counted from the events
    rings()
    with_an_honest_sensor()
    single_sensors()
    cost()
