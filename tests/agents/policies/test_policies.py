import pickle

import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, assert_mean, by_sensor, case, game

from sensing_game.agents import Policy, PolicyError, Sensor, Strategy
from sensing_game.agents.policies.catalogue import POLICIES
from sensing_game.analysis import convergence, deviate_together
from sensing_game.mechanism import InputError
from sensing_game.simulator import SensingGame, simulate

MIXED = [
    QUADRATIC,
    {"cost": "samples", "sample_precision": 0.5, "sample_cost": 0.3, "max_samples": 4},
    {"cost": "table", "efforts": [0.4, 1.5], "costs": [0.1, 1.0]},
    {"cost": "log", "scale": 1.0, "knee": 0.2, "max_effort": 2.0},
    {"cost": "linear", "scale": 50.0, "max_effort": 1.0},
]


class Jumpy(Sensor):
    def __init__(self, model, reach=2.0):
        super().__init__(model)
        self.reach, self.earned = reach, 0.0

    def choose_effort(self):
        return self.reach * self.contract.effort * self.random.random()

    def report(self, measurement, estimate):
        return measurement, estimate + 0.1 * self.rng.standard_normal()

    def learn(self, payment, reference):
        self.earned += payment


def crowd_of(policy):
    return game([{"roster": pd.DataFrame(MIXED * 2), "policy": policy, "start": "random"}], 1 / 12)


@pytest.mark.parametrize(
    "policy", [*POLICIES, {"kind": "sleeper", "at": 30, "after": Jumpy}, Jumpy]
)
def test_every_policy(policy):
    scenario = crowd_of(policy).override({"world.prior_mean": 5.0})
    run = simulate(scenario, rounds=120)
    pd.testing.assert_frame_equal(run.sensors, simulate(scenario, rounds=120).sensors)
    assert not run.rounds.equals(simulate(scenario, rounds=120, seed=1).rounds)

    effort = by_sensor(run, "effort").reshape(-1, 5)
    assert ((effort >= 0) & (effort <= [3, 2, 1.5, 2, 0])).all()  # the last is never recruited
    assert set(effort[:, 1]) <= {0, 0.5, 1, 1.5, 2}
    assert set(effort[:, 2]) <= {0, 0.4, 1.5}
    assert np.isfinite(run.sensors.drop(columns=["sensor", "policy", "regret"])).all(axis=None)

    model = SensingGame(scenario)
    for _ in range(45):
        model.step()
    assert len(model.agents) == 11
    model = pickle.loads(pickle.dumps(model))
    for _ in range(75):
        model.step()
    figures = model.datacollector.get_model_vars_dataframe()
    pd.testing.assert_frame_equal(figures, run.rounds, check_exact=True)


@pytest.mark.parametrize("policy", ["fictitious_play", "gradient", "bandit", "imitation", "liar"])
def test_defaults_do_not_depend_on_units(policy):
    def efforts(money, unit):
        sensor = {"cost": "quadratic", "scale": money * unit**4, "max_effort": 3 / unit**2}
        sensors = [sensor | {"count": 6, "policy": policy, "start": "random"}]
        run = simulate(game(sensors, unit**2 / 7, unit**2), rounds=100)
        return np.append(run.sensors["effort"] * unit**2, run.sensors["payment"] / money)

    np.testing.assert_allclose(efforts(1e6, 1e-4), efforts(1, 1), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("policy", "limit"), [("fictitious_play", 0.05), ("gradient", 0.10)])
@pytest.mark.parametrize("crowd", ["quadratic", "paper"])
def test_learners_find_the_asked_effort(crowd, policy, limit, seed):
    if crowd == "paper":
        scenario = game([{"population": "paper", "count": 100, "max_samples": 100}], 5.0, 1000.0)
    else:
        scenario = case("quadratic", sensors__count=100, mechanism__target_mse=1 / 101)
    scenario = scenario.override({"sensors.policy": policy, "sensors.start": "random"})
    run = simulate(scenario, rounds=2000, seed=seed, record_every=2000)
    asked = run.contracts["effort"].to_numpy()
    first, last = np.abs(by_sensor(run, "effort")[:, asked > 0] / asked[asked > 0] - 1)
    assert np.median(last) < limit < np.median(first)


@pytest.mark.parametrize("policy", ["fictitious_play", "gradient"])
def test_learners_follow_their_reference_and_not_the_contract(policy):
    peer = {"kind": "fixed", "measurement_scale": 0.5, "measurement_bias": 1.0}
    scenario = game([QUADRATIC | {"count": 40, "policy": policy}], 1 / 41)
    scenario = scenario.override({"attackers": [{"sensors": [*range(1, 40, 2)], "policy": peer}]})
    learners = simulate(scenario, rounds=3000, record_sensors="none").totals[::2]
    assert learners["last_effort"].median() == pytest.approx(0.4656, rel=0.15)
    assert learners["last_regret"].median() < 0.03


def test_a_bandit_learns_from_pay_alone_given_time():
    scenario = case(
        "honest", sensors__count=30, mechanism__target_mse=1 / 31, sensors__policy="bandit"
    )
    regret = by_sensor(simulate(scenario, rounds=10_000, record_every=10), "regret")
    fall = regret[1:100].mean(axis=0) - regret[-200:].mean(axis=0)
    assert fall.mean() > 4 * fall.std() / np.sqrt(len(fall))


def test_imitators_copy_who_does_better_even_in_another_group():
    model = QUADRATIC | {"policy": {"kind": "fixed", "effort": 0.6}}
    sensors = [model, QUADRATIC | {"policy": "imitation", "start": {"effort": 3.0}}]
    efforts = by_sensor(simulate(game(sensors, 1 / 3, payment="flat"), rounds=30), "effort")[:, 1]
    assert efforts.tolist() == pytest.approx([3] * 20 + [0.6] * 10)


def test_best_replies_converge_in_one_round_and_inertia_slows_them():
    scenario = case(
        "quadratic", sensors__count=400, mechanism__target_mse=1 / 401, sensors__start="random"
    )
    assert convergence(simulate(scenario, rounds=5)) == (2, 2)
    slow = simulate(scenario.override({"sensors.policy.inertia": 0.8}), rounds=4)
    assert_mean(by_sensor(slow, "regret")[3] > 0, 0.8**3)
    assert str(convergence(slow)) == "did not settle"


def test_best_replies_stay_idle_under_a_peer_but_not_under_an_honest_sensor():
    idle = simulate(case("idle"), rounds=20)
    assert (idle.sensors["utility"] == 13).all()
    assert convergence(idle) == (1, None)
    assert convergence(simulate(case("honest", sensors__start="idle"), rounds=20)) == (2, 2)


def test_a_policy_sees_only_read_only_copies_of_its_own_entries():
    seen = []

    class Nosy(Policy):
        def choose(self, view):
            assert view.reference is None
            assert view.rival is None
            seen.extend([*view.contract, *view.start, view.costs.max_effort])

        def learn(self, view, outcome):
            seen.extend(outcome)

    simulate(game([QUADRATIC | {"count": 2, "policy": Nosy}, QUADRATIC], 0.25), rounds=2)
    assert len(seen) == 2 * (5 + 7 + 1 + 7)
    for array in seen:
        assert not array.flags.writeable
        assert (array if array.base is None else array.base).shape == (2,)


def test_what_a_policy_is_told_and_what_it_reports_from_are_read_only_too():
    seen = {}

    class Nosy(Policy):
        told = ("reference", "rival")

        def choose(self, view):
            seen["reference"] = view.reference
            if view.rival:
                seen["rival"] = *view.rival.strategy, view.rival.advantage

        def report(self, view, measurement, estimate):
            seen["report"] = measurement, estimate

    simulate(game([QUADRATIC | {"count": 2, "policy": Nosy}], 0.4), rounds=21)
    assert len(seen) == 3
    assert not any(array.flags.writeable for arrays in seen.values() for array in arrays)


def test_a_sensor_sees_its_regret_in_an_experiment_as_in_a_run():
    seen = []

    class Idle(Sensor):
        def choose_effort(self):
            return 0.0

        def learn(self, payment, reference):
            seen.append(self.regret)

    scenario = game([QUADRATIC | {"count": 3}], 0.25)
    run = simulate(scenario.override({"attackers": [{"policy": Idle, "sensors": [0]}]}), rounds=1)
    deviate_together(scenario, [0], Idle, rounds=30)
    assert len(seen) > 30
    assert seen == pytest.approx([run.sensors["regret"][0]] * len(seen))


def test_a_sensor_subclass_is_a_mesa_agent_that_cannot_see_the_world():
    model = SensingGame(
        game([QUADRATIC | {"count": 2, "policy": {"kind": Jumpy, "reach": 1}}, QUADRATIC], 0.25)
    )
    for _ in range(10):
        model.step()
    first, second, plain = model.sensors
    assert list(model.agents_by_type[Jumpy]) == [first, second]
    assert first.effort != second.effort
    assert [s.payment for s in model.sensors] == model.ledger.payment.tolist()
    assert first.earned != 0
    assert (first.policy, plain.policy, first.contract.beta) == (
        "Jumpy",
        "best_response",
        pytest.approx(8),
    )
    assert first.best_response().effort == plain.best_response().effort == pytest.approx(1)
    assert not hasattr(first.model, "truth")
    assert len({agent.unique_id for agent in model.agents}) == 4


def test_a_subclass_and_a_vector_policy_that_play_alike_give_the_same_run():
    class Half(Sensor):
        def choose_effort(self):
            return self.contract.effort / 2

    runs = [
        simulate(case("capped", sensors__policy=p), rounds=20).sensors for p in (Half, "shirker")
    ]
    pd.testing.assert_frame_equal(*(frame.drop(columns="policy") for frame in runs))


def test_a_subclass_that_raises_is_named_with_its_round():
    class Fragile(Sensor):
        def step(self):
            if (self.name, self.model.round) == ("s2", 7):
                raise KeyError("oops")

    with pytest.raises(
        PolicyError, match=r"Fragile of sensor 's2' raised KeyError.*round 7"
    ) as caught:
        simulate(case("quadratic", sensors__policy=Fragile), record_every=4)
    run = caught.value.run
    assert run.sensors["round"].unique().tolist() == [1, 5, 6]
    assert run.events.iloc[0, :3].tolist() == [7, "s2", "policy_failed"]


@pytest.mark.parametrize(
    ("answer", "message"),
    [(1.0, "must return a Strategy"), (Strategy(np.ones(3)), "shape"), (Strategy(np.nan), "NaN")],
)
def test_a_senseless_answer_is_an_error(answer, message):
    class Odd(Policy):
        def choose(self, view):
            return answer

    with pytest.raises(PolicyError, match=message):
        simulate(case("quadratic", sensors__policy=Odd))


def test_an_impossible_fixed_effort_is_refused():
    with pytest.raises(
        InputError, match=r"'s0' cannot make the effort 4. The nearest that it can is 3"
    ):
        simulate(case("quadratic", sensors__policy={"kind": "fixed", "effort": 4}))
