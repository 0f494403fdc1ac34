"""The PettingZoo environment."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from support import QUADRATIC, by_sensor, case, game

from sensing_game import Policy, Scenario, simulate
from sensing_game.agents import Estimator, PolicyError
from sensing_game.mechanism.errors import InputError
from sensing_game.simulator import parallel_env

pettingzoo_tests = pytest.importorskip("pettingzoo.test")

TRUTHFUL = np.zeros(7, np.float32)
WATCHED = {"mechanism__monitoring": 0.01, "sensors__count": 8}
LIAR = [{"policy": {"kind": "liar", "estimate_bias": 2}, "sensors": [5]}]
CHANGES = {
    "plain": {},
    "best repliers": {"sensors__start": "random"},
    **{
        name: {"sensors__policy": name, "sensors__start": "random"}
        for name in ("fictitious_play", "gradient", "bandit", "imitation")
    },
    "monitoring": {**WATCHED, "attackers": LIAR},
    "drift": {**WATCHED, "attackers": LIAR, "world__persistence": 0.9, "world__prior_mean": 9.0},
    "audits": {"mechanism__reference": "honest", "honest": {"precision": 2.0, "audit_rate": 0.3}},
    "quitting": {"actual__cost_factor": 2.0, "sensors__quit_after": 3},
}


def action(**entries):
    names = parallel_env(case("quadratic")).action_names
    return np.array([entries.get(name, 0.0) for name in names])


def play(env, choose=lambda agent: TRUTHFUL, **reset):
    env.reset(**reset)
    while env.agents:
        yield env.step({agent: choose(agent) for agent in env.agents})


def entry(env, observation, name):
    return observation[env.observation_names.index(name)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["plain", "monitoring", "drift", "audits", "quitting"])
@pytest.mark.parametrize("sensors", [None, [0, "s2"]])
def test_pettingzoos_own_tests(name, sensors):
    scenario = case("quadratic", rounds=25, **CHANGES[name])
    pettingzoo_tests.parallel_api_test(parallel_env(scenario, sensors))
    pettingzoo_tests.parallel_seed_test(lambda: parallel_env(scenario, sensors))
    env = parallel_env(scenario, sensors)
    for observations, *_ in play(env, lambda agent: env.action_space(agent).sample()):
        assert all(seen in env.observation_space(agent) for agent, seen in observations.items())


@pytest.mark.parametrize("name", CHANGES)
def test_a_truthful_agent_earns_exactly_what_simulate_gives_it(name):
    scenario = case("quadratic", rounds=60, **CHANGES[name])
    truthful = [*CHANGES[name].get("attackers", []), {"policy": "truthful", "sensors": [0, 2]}]
    run = simulate(scenario.override({"attackers": truthful}), seed=7)
    earned = [[r["s0"], r["s2"]] for _, r, *_ in play(parallel_env(scenario, [2, 0]), seed=7)]
    assert earned == by_sensor(run, "utility")[: len(earned), [0, 2]].tolist()
    assert len(earned) == (3 if name == "quitting" else 60)
    assert run.summary()["evictions"] == ("attackers" in CHANGES[name])


def test_the_recruits_of_a_drawn_population_are_the_agents_of_every_episode():
    env = parallel_env(scenario := Scenario.from_file("paper", {"rounds": 5}))
    assert env.possible_agents == scenario.design().table()["name"].tolist()
    earned = [list(rewards.values()) for _, rewards, *_ in play(env, seed=3)]
    recruited = scenario.design().contracts["effort"] > 0
    assert earned == by_sensor(simulate(env.scenario), "utility")[:, recruited].tolist()
    assert np.all(earned)


def test_an_action_is_the_strategy_that_the_docs_say():
    lies = {"estimate_scale": -0.5, "estimate_bias": 0.1, "measurement_bias": -1 / 3}
    env = parallel_env(case("quadratic", rounds=1), [0])
    next(play(env, lambda _: action(effort=0.5, estimate_noise=-1, measurement_noise=9, **lies)))
    played = [column[0] for column in env.game.crowd.play.profile]
    assert played == pytest.approx([3**0.5, 0.5, 0.3, 0, 1, -(2**0.5), 3 * 2**0.5])
    for more, effort in (-1, 0), (-0.25, 0.75), (1, 3):
        info = next(play(env, lambda _, more=more: action(effort=more)))[4]["s0"]
        assert (info["effort"], info["cost"]) == pytest.approx((effort, effort**2))


def test_actions_and_observations_do_not_depend_on_units():
    other_units = {"world__prior_variance": 100.0, "mechanism__target_mse": 20.0}
    other_units |= {"world__prior_mean": 7.0, "sensors__max_effort": 0.03, "sensors__scale": 5e4}
    lie, seen = np.array([-0.3, 0.2, 0.1, 0.1, -0.2, 0.1, 0.2]), []
    for keys in {}, other_units:
        env = parallel_env(case("quadratic", rounds=9, world__persistence=0.5, **keys), [0, 1])
        seen.append(np.array([[*o["s0"], r["s0"]] for o, r, *_ in play(env, lambda _: lie)]))
    assert seen[1] == pytest.approx(seen[0] * [*[1] * 12, 5], abs=1e-5)


def test_what_others_do_reaches_an_agent_only_through_the_published_estimate():
    seen = []
    for policy in "truthful", "liar":
        env = parallel_env(case("honest", rounds=9, sensors__policy=policy), [0])
        seen.append(np.array([observations["s0"] for observations, *_ in play(env)]))
    differs = np.flatnonzero((seen[0] != seen[1]).any(axis=0))
    assert [env.observation_names[at] for at in differs] == ["last_estimate"]


def test_an_agent_can_coast_on_what_it_observes():
    coaster = [{"policy": "coaster", "sensors": [0]}]
    scenario = case("honest", rounds=20, actual__persistence=0.9, world__prior_mean=4.0)
    env, earned = parallel_env(scenario, [0]), []
    observations, _ = env.reset()
    while env.agents:
        bias = 0.9 * entry(env, observations["s0"], "last_estimate") / 3
        observations, rewards, *_ = env.step({"s0": action(effort=-1, estimate_bias=bias)})
        earned.append(rewards["s0"])
    run = simulate(scenario.override({"attackers": coaster}))
    assert earned == pytest.approx(by_sensor(run, "utility")[:, 0].tolist(), abs=1e-4)


def test_an_eviction_ends_one_episode_and_the_rounds_end_the_rest():
    env, lie = (
        parallel_env(case("quadratic", rounds=30, **WATCHED), [0, 1]),
        action(estimate_bias=1),
    )
    steps = list(play(env, lambda agent: lie if agent == "s0" else TRUTHFUL))
    observations, _, terminated, truncated, infos = [s for s in steps if "s0" in s[0]][-1]
    assert terminated == {"s0": True, "s1": False} and not any(truncated.values())
    assert infos["s0"]["left"] == "evicted"
    assert entry(env, observations["s1"], "asked_share") == pytest.approx(4 / 7 / 3)
    assert len(steps) == 30 and steps[-1][2:4] == ({"s1": False}, {"s1": True})


class Fickle(Estimator):
    def step(self):
        self.redesign(0.2 if self.model.round % 2 else 0.9)


def test_an_agent_without_a_contract_waits_and_sees_the_next_one_before_it_acts():
    cheap = {**QUADRATIC, "cost": "linear", "max_effort": 1.0}
    groups = [cheap | {"count": 2}, cheap | {"scale": 9.0, "max_effort": 3.0}]
    env = parallel_env(game(groups, 0.9, estimator=Fickle).override({"rounds": 4}), ["s2"])
    steps = list(play(env))
    assert [entry(env, step[0]["s2"], "recruited") for step in steps] == [1, 0, 1, 0]
    assert [step[1]["s2"] != 0 for step in steps] == [False, True, False, True]


def test_episodes_differ_and_follow_from_the_last_seed():
    def first(**reset):
        return next(play(env, **reset))[1]["s0"]

    env = parallel_env(case("quadratic", seed=4))
    episodes = [first() for _ in range(3)]
    assert len(set(episodes)) == 3
    assert [first(seed=np.int64(4)), first(), first()] == episodes
    with pytest.raises(InputError, match="seed"):
        env.reset(seed=-1)


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({}, "'s0' has no action"),
        ({"s0": TRUTHFUL, "s1": TRUTHFUL}, "no agent 's1'"),
        ([TRUTHFUL], "takes a dict"),
        *(({"s0": bad}, "7 finite numbers") for bad in (0, None, "a", [0] * 6, TRUTHFUL + np.nan)),
    ],
)
def test_a_bad_action_is_refused_and_costs_no_round(actions, message):
    env = parallel_env(case("quadratic", rounds=1), [0])
    with pytest.raises(InputError, match="Call reset"):
        env.step({"s0": TRUTHFUL})
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(actions)
    assert env.step({"s0": [0] * 7})[1]["s0"] == simulate(env.scenario).sensors["utility"][0]


@pytest.mark.parametrize(
    ("scenario", "sensors", "message"),
    [
        ("demo", None, "Give a Scenario"),
        (case("quadratic"), [], "no agents"),
        (case("quadratic"), 0.5, "names, or places"),
        (case("quadratic"), ["nobody"], "nobody"),
        (case("quadratic", mechanism__target_mse=2.0), None, "no agents"),
    ],
)
def test_bad_arguments(scenario, sensors, message):
    with pytest.raises(InputError, match=message):
        parallel_env(scenario, sensors)


class Broken(Policy):
    def choose(self, view):
        raise ValueError


def test_another_sensors_failure_ends_the_episode():
    env = parallel_env(case("quadratic", attackers=[{"policy": Broken, "sensors": [1]}]), [0])
    with pytest.raises(PolicyError):
        next(play(env))
    assert not env.agents


def test_only_the_call_needs_pettingzoo():
    code = (
        "import sys; sys.modules['pettingzoo'] = sys.modules['gymnasium'] = None\n"
        "from sensing_game.simulator import *; parallel_env(Scenario.from_file('demo'))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr.endswith('pip install ".[rl]"\n')


def test_copies_play_their_own_episodes_until_a_seed_is_given():
    def first_rewards(**reset):
        copies = [pickle.loads(pickle.dumps(env)) for _ in range(3)]
        return {next(play(copy, **reset))[1]["s0"] for copy in copies}

    env = parallel_env(case("quadratic"))
    assert len(first_rewards()) == 3
    assert first_rewards() != first_rewards()
    assert first_rewards(seed=5) == {next(play(env, seed=5))[1]["s0"]}
    assert first_rewards() == {next(play(env))[1]["s0"]}  # a seeded one's copies go on as it does


@pytest.mark.parametrize(
    "sensors", [1, "s1", np.int64(1), np.str_("s1"), np.array(1), np.array([1]), [np.uint8(1)]]
)
def test_an_agent_may_be_given_in_numpys_types(sensors):
    assert parallel_env(case("quadratic"), sensors).possible_agents == ["s1"]
