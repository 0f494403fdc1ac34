"""What someone who knows Mesa would try first."""

import copy
import warnings

import mesa
import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, by_sensor, case, game

from sensing_game import Policy, Run, Sensor, Strategy, simulate
from sensing_game.agents import PolicyError
from sensing_game.mechanism import GameWarning, InputError
from sensing_game.simulator import SensingGame


class Moody(Sensor):
    def __init__(self, model, mood=0):
        super().__init__(model)
        self.mood, self.word = mood, "calm"
        self.knew = self.name, self.unique_id, self.max_effort, self.costs(2.0)

    def learn(self, payment, reference):
        self.mood, self.word = self.mood + 1, "=sad" if payment < 0 else "glad"


class Counting(Policy):
    def begin(self, view):
        self.mood = np.arange(view.size) * 10

    def choose(self, view):
        self.mood = self.mood + 1
        return Strategy()


def stepped(scenario, rounds, **keys):
    model = SensingGame(scenario, **keys)
    for _ in range(rounds):
        model.step()
    return model


def test_a_users_collector_with_agent_reporters():
    model = SensingGame(game([QUADRATIC | {"count": 2, "policy": Moody}, QUADRATIC], 0.25))
    collector = mesa.DataCollector(
        {"error": "squared_error"},
        {"mood": lambda a: getattr(a, "mood", None), "pay": lambda a: getattr(a, "payment", 0)},
        agenttype_reporters={Moody: {"word": "word"}},
    )
    for _ in range(3):
        model.step()
        collector.collect(model)
    frame = collector.get_agent_vars_dataframe()
    assert frame.loc[(slice(None), 4), "mood"].tolist() == [1, 2, 3]
    assert frame.loc[3].loc[[3, 4, 5], "pay"].tolist() == model.ledger.payment.tolist()
    assert len(collector.get_agenttype_vars_dataframe(Moody)) == 6


def test_the_games_own_collector_has_the_sensors_rows():
    scenario = case("deviants", rounds=5)
    frame = stepped(scenario, 5).datacollector.get_agent_vars_dataframe()
    assert frame.index.names == ["Step", "AgentID"]
    assert frame.index[-1] == (5, 6)
    pd.testing.assert_frame_equal(
        frame.reset_index(drop=True), simulate(scenario).sensors[list(frame)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 2])
def test_attributes_are_recorded(workers, tmp_path):
    groups = [QUADRATIC | {"count": 2, "policy": policy} for policy in (Moody, Counting, "fixed")]
    scenario = game(groups, 1 / 7).override({"record.attributes": ["mood", "word"], "rounds": 4})
    run = simulate(scenario, workers=workers, out=tmp_path / "streamed" if workers else None)
    np.testing.assert_array_equal(by_sensor(run, "mood")[-1], [4, 4, 4, 14, np.nan, np.nan])
    moody = run.sensors.query("policy == 'Moody'")
    assert moody["word"].tolist() == np.where(moody["payment"] < 0, "=sad", "glad").tolist()
    assert run.sensors["word"].isna().sum() == 16
    run.save(tmp_path / "saved")
    assert Run.load(tmp_path / "saved").sensors["word"].dropna().tolist() == moody["word"].tolist()


@pytest.mark.parametrize(
    ("name", "message"), [("modd", "no sensor or policy has"), ("cost", "always")]
)
def test_an_attribute_that_cannot_be_recorded_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        simulate(case("quadratic", sensors__policy=Moody, record__attributes=[name]))


def test_run_model_stops_and_a_seed_replaces_the_scenarios():
    scenario = case("quadratic", rounds=6)
    model = SensingGame(scenario, rng=7)
    model.run_model()
    assert (model.round, model.running) == (6, False)
    assert model.estimate == simulate(scenario, seed=7).rounds["estimate"].iloc[-1]


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="this Mesa has no batch_run")
def test_batch_run():
    scenario = case("quadratic", rounds=6, record__sensors="none")
    rows = mesa.batch_run(
        SensingGame, {"scenario": scenario, "seed": [1, 2]}, display_progress=False
    )
    last = [simulate(scenario, seed=seed).rounds.iloc[-1] for seed in (1, 2)]
    assert [(row["round"], row["truth"]) for row in rows] == [(6, each["truth"]) for each in last]


@pytest.mark.skipif(not hasattr(mesa, "batch_run"), reason="this Mesa has no batch_run")
@pytest.mark.parametrize(
    ("period", "every", "rounds"), [(-1, 1, [6]), (-1, 4, [6]), (1, 1, [1, 2, 3, 4, 5, 6])]
)
def test_batch_run_has_rows_for_sensors_beside_their_own_round(period, every, rounds):
    keys = {"sensors__policy": Moody, "record__attributes": ["mood"], "record__every": every}
    scenario = case("quadratic", rounds=6, **keys)
    rows = mesa.batch_run(
        SensingGame, {"scenario": scenario}, data_collection_period=period, display_progress=False
    )
    found = pd.DataFrame(rows)
    run = simulate(scenario)
    expected = run.sensors[run.sensors["round"].isin(rounds)]
    for name in ("round", "sensor", "payment", "mood"):
        assert found[name].tolist() == expected[name].tolist()
    assert found["AgentID"].tolist() == [3, 4, 5, 6] * len(rounds)
    assert found["sensor_estimate"].tolist() == expected["estimate"].tolist()
    assert found["estimate"].iloc[-1] == run.rounds["estimate"].iloc[-1]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", ["reset_rng", "reset_randomizer"])
def test_copies_that_are_seeded_again_have_their_own_futures(method):
    def future(seed):
        twin = copy.deepcopy(model)
        getattr(twin, method)(seed)
        twin.step()
        return twin.truth, twin.latest.draw.noise[0], twin.latest.honest - twin.latest.draw.signal

    scenario = case("honest")
    model = stepped(scenario, 2)
    assert future(1) == future(1)
    assert not np.isclose(future(1), future(2)).any()
    assert future(7)[0] == stepped(scenario, 1, rng=7).truth


@pytest.mark.parametrize(("before", "after"), [("truthful", "shirker"), (Moody, Moody)])
def test_a_new_policy_of_the_same_class_keeps_the_agent(before, after):
    scenario = case("quadratic", sensors__policy=before)
    model = stepped(scenario, 2)
    agent = model.sensors[1]
    grid = mesa.space.MultiGrid(3, 3, torus=False)
    grid.place_agent(agent, (1, 2))
    agent.owner = "Ada"
    untouched = stepped(scenario, 2)
    for each in (model, untouched):
        with warnings.catch_warnings(action="error"):
            each.set_policy(["s1"], after)
        each.step()
    assert model.sensors[1] is agent
    assert (agent.pos, agent.owner) == ((1, 2), "Ada")
    assert agent.payment == untouched.sensors[1].payment == model.ledger.payment[1]
    if after is Moody:  # it started afresh, and its old group no longer calls it
        assert [sensor.mood for sensor in model.sensors] == [3, 1, 3, 3]
    agent.remove()
    model.step()
    assert model.recruits == 3


@pytest.mark.parametrize(("before", "after"), [("truthful", Moody), (Moody, "truthful")])
def test_a_new_class_is_announced_and_the_old_agent_can_still_be_removed(before, after):
    model = stepped(case("quadratic", sensors__policy=before), 1)
    old = model.sensors[1]
    old.pos = (0, 0)
    with pytest.warns(GameWarning, match="a new agent for 's1'"):
        model.set_policy(["s1"], after)
    assert model.sensors[1] in model.agents
    assert old not in model.agents
    old.remove()
    model.step()
    assert model.recruits == 3
    assert sorted(model.agents.get("unique_id")) == [1, 3, 5, 6]


class Leaver(Sensor):
    def choose_effort(self):
        assert self.name != "s1" or self.model.round <= 3
        return self.contract.effort

    def learn(self, payment, reference):
        if (self.name, self.model.round) == ("s1", 3):
            self.remove()


@pytest.mark.slow
@pytest.mark.parametrize("workers", [None, 1])
@pytest.mark.parametrize("policy", [Leaver, Moody, "truthful"])
def test_removing_a_sensor_is_quitting(policy, workers):
    model = stepped(case("quadratic", sensors__policy=policy), 3, workers=workers)
    if policy is not Leaver:
        model.sensors[1].remove()
    for _ in range(3):
        model.step()
    model.close()
    assert [event[:3] for event in model.events] == [(3, "s1", "quit"), (4, "", "recruited")]
    assert (model.ledger.payment[1], model.ledger.effort[1], model.recruits) == (0, 0, 3)
    assert sorted(model.agents.get("unique_id")) == [1, 3, 5, 6]


def test_added_agents_have_ids_of_their_own_and_sensors_cannot_be_added():
    model = SensingGame(case("honest", sensors__policy=Moody))
    mesa.Agent(model)
    model.step()
    mesa.Agent.create_agents(model, 2)
    assert sorted(model.agents.get("unique_id")) == list(range(1, 10))
    with pytest.raises(InputError, match="Add a group to the scenario"):
        Sensor.create_agents(model, 2)
    assert len(model.agents) == 9


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
def test_play_goes_on_after_an_interruption(error):
    class Once(Sensor):
        errors = iter([None, error])

        def step(self):
            if self.name == "s0" and (due := next(self.errors, None)):
                raise due

    model = stepped(case("quadratic", sensors__policy=Once), 1)
    with pytest.raises((KeyboardInterrupt, PolicyError)):
        model.step()
    model.step()
    model.step()
    assert model.round == 3


def test_what_a_sensor_knows():
    scenario = case("quadratic", sensors__policy=Moody, actual__cost_factor=1.5)
    model = stepped(scenario, 1)
    sensor = model.sensors[1]
    assert sensor.knew == ("s1", 4, 3.0, 6.0)
    assert sensor.regret == model.ledger.regret[1] > 0
    assert all(type(value) is float for value in sensor.contract)


def test_a_subclass_may_keep_attributes_named_as_newer_ones():
    class Old(Sensor):
        def __init__(self, model):
            super().__init__(model)
            self.regret, self.max_effort, self.costs = [], 0.5, None

    assert stepped(case("quadratic", sensors__policy=Old), 2).sensors[0].regret == []


def test_a_policy_object_is_copied_and_the_copy_can_be_read():
    policy = Counting()
    model = stepped(case("quadratic", sensors__policy=policy), 2)
    assert not hasattr(policy, "mood")
    assert model.policy_of("s1").mood.tolist() == [2, 12, 22, 32]


def test_simulate_plays_a_subclass_of_the_game():
    class Short(SensingGame):
        def __init__(self, scenario):
            super().__init__(scenario)
            self.datacollector = mesa.DataCollector({"truth": "truth"})

        def step(self):
            super().step()
            self.running = self.round < 5

    run = simulate(case("quadratic"), model=Short)
    assert run.rounds.equals(simulate(case("quadratic"), rounds=5).rounds)


@pytest.mark.parametrize(
    ("policy", "key", "values", "efforts"),
    [
        ("shirker", "share", [0.2, None, 0.9, 0.2], [0.2, 0.5, 0.9, 0.2]),
        ("fixed", "effort", [2, None, 0, 2], [2, 1, 0, 2]),
        ("sleeper", "after", ["shirker", None, '{kind="fixed", effort=3}', ""], [0.5, 0, 3, 0]),
    ],
)
def test_a_roster_gives_each_sensor_its_own_policy_keys(policy, key, values, efforts, tmp_path):
    roster = pd.DataFrame({"scale": 1.0, f"policy.{key}": values})
    roster.to_csv(tmp_path / "roster.csv", index=False)
    for source in roster, tmp_path / "roster.csv":
        run = simulate(game([QUADRATIC | {"roster": source, "policy": policy}], 0.2), rounds=100)
        assert run.totals["last_effort"].tolist() == pytest.approx(efforts)
    run.save(tmp_path / "run")
    assert simulate(Run.load(tmp_path / "run").scenario).rounds.equals(run.rounds)


def test_own_keys_reach_a_subclass_and_a_bad_one_is_named():
    roster = pd.DataFrame({"policy.mood": [5, 7, None], "cost_factor": [2, None, 0.5]})
    model = stepped(game([QUADRATIC | {"roster": roster, "policy": Moody}], 0.25), 1)
    assert [sensor.mood for sensor in model.sensors] == [6, 8, 1]
    assert model.ledger.cost.tolist() == pytest.approx([2, 1, 0.5])
    assert model.ledger.contracts.cost.tolist() == pytest.approx([1, 1, 1])
    with pytest.raises(InputError, match=r"row 1: .*inertia must be less"):
        game([QUADRATIC | {"roster": pd.DataFrame({"policy.inertia": [0.5, 2]})}], 0.4)


def test_a_game_with_workers_raises_after_an_interruption(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    model = stepped(case("quadratic"), 1, workers=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("sensing_game.simulator.parallel.workers.Worker.receive", interrupt)
        model.step()
    with pytest.raises(InputError, match="workers have stopped"):
        model.step()


def test_reporters_named_by_strings_pass_over_the_estimator_and_the_honest_sensor():
    group = QUADRATIC | {"count": 2, "policy": Moody}
    model = stepped(game([group], 0.25, honest={"precision": 1}, reference="honest"), 1)
    collector = mesa.DataCollector(agent_reporters={"mood": "mood", "pay": "payment"})
    collector.collect(model)
    frame = collector.get_agent_vars_dataframe().loc[1]
    assert frame.dropna().index.tolist() == [3, 4]
    assert frame["pay"].dropna().tolist() == model.ledger.payment.tolist()
    assert [a.unique_id for a in model.agents if hasattr(a, "effort")] == [3, 4]


def test_a_sensors_helper_agent_is_not_taken_for_a_sensor():
    class Delegating(Sensor):
        def step(self):
            helper = mesa.Agent(self.model)
            self.helper_id = helper.unique_id
            helper.remove()

    model = stepped(game([QUADRATIC | {"count": 3, "policy": Delegating}], 0.25), 2)
    assert not model.events
    assert [sensor.helper_id for sensor in model.sensors] == [-4, -5, -6]


@pytest.mark.parametrize("pair", [list, np.array])
def test_a_report_may_be_any_pair(pair):
    class Swapping(Sensor):
        def report(self, measurement, estimate):
            return pair([estimate, measurement])

    rows = simulate(game([QUADRATIC | {"count": 3, "policy": Swapping}], 0.25), rounds=3).sensors
    assert rows["reported_estimate"].tolist() == rows["measurement"].tolist()


@pytest.mark.parametrize(
    ("hook", "method", "message"),
    [
        ("report", lambda *_: (1, 2, 3), "must return a measurement and an estimate"),
        ("choose_effort", lambda _: "hard", "choose_effort must return one number"),
        ("step", lambda self: self.model.random, "use self.rng or self.random"),
    ],
)
def test_a_sensors_slip_is_explained(hook, method, message):
    cls = type("Slipping", (Sensor,), {hook: method})
    with pytest.raises(PolicyError, match=message):
        simulate(game([QUADRATIC | {"count": 3, "policy": cls}], 0.25), rounds=1)
