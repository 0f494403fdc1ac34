"""`pay` gives a run's payslips, and who skips a task changes nobody's expected pay."""

import re

import numpy as np
import pandas as pd
import pytest
from support import QUADRATIC, assert_mean, outside_data

from sensing_game import Scenario, simulate
from sensing_game.agents import Estimator
from sensing_game.analysis import calibrate, example_pilot, example_reports, harden, pay
from sensing_game.analysis.readings.payslips import in_cents
from sensing_game.mechanism import GameWarning, InputError, PaymentRule
from sensing_game.simulator import SensingGame

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

HONEST = {"mechanism.reference": "honest", "honest.precision": 5.0}
AMOUNTS = ["earned", "paid", "forfeited"]


def crowd(changes=None, people=6):
    """Unequal people, whose pay is large enough for a cent to be a strict test."""
    sensors = [
        QUADRATIC | {"name": f"p{n}", "scale": 50.0 + 20 * n, "policy": "truthful"}
        for n in range(people)
    ]
    mechanism = {"target_mse": 0.2, "pay_period": 10}
    keys = {"world": {"prior_variance": 1.0}, "mechanism": mechanism, "sensors": sensors}
    return Scenario(**keys, rounds=45, seed=3).override(changes or {})


def reports_of(run):
    """With the honest sensor's readings as the truths, and the first prior mean under drift."""
    game = SensingGame(run.scenario)
    forecast = run.scenario.world.prior_mean + game.estimator.forecast
    honest = []
    for _ in range(run.scenario.rounds):
        mean = run.scenario.world.prior_mean + game.estimator.forecast
        game.step()
        honest.append(mean + game.estimator.honest_reading)
    rows = run.sensors
    table = pd.DataFrame(
        {
            "task": rows["round"],
            "person": rows["sensor"].astype(str),
            "value": rows["reported_measurement"],
        }
    )
    if game.honest_sensor:
        table["truth"] = np.array(honest)[table["task"] - 1]
    return table, (forecast if run.scenario.world.persistence else None)


def truthful_reports(scenario, tasks, seed, share=1.0):
    """Drawn here, and not by the game."""
    rng = np.random.default_rng(seed)
    contracts = scenario.design().contracts.query("effort > 0")
    effort = contracts["effort"].to_numpy()
    persistence = scenario.world.persistence
    truth = rng.standard_normal(tasks)
    for task in range(1, tasks if persistence else 0):
        truth[task] = persistence * truth[task - 1] + (1 - persistence**2) ** 0.5 * truth[task]
    values = truth[:, None] + rng.standard_normal((tasks, len(effort))) / effort**0.5
    table = pd.DataFrame(
        {
            "task": np.repeat(np.arange(1, tasks + 1), len(effort)),
            "person": np.tile(contracts["name"].to_numpy(), tasks),
            "value": values.ravel(),
        }
    )
    if scenario.honest:
        honest = truth + rng.standard_normal(tasks) / scenario.honest.precision**0.5
        honest[rng.random(tasks) >= scenario.audit_rate] = np.nan
        table["truth"] = np.repeat(honest, len(effort))
    return table[rng.random(len(table)) < share], truth


class Closeness(PaymentRule):
    def pay(self, contract, reports, reference):
        return 3 * contract.expected_pay * np.exp(-np.abs(reports.estimate - reference))


class Lottery(PaymentRule):
    """Random, and with an entry for each sensor."""

    def pay(self, contract, reports, reference):
        prize = np.arange(1.0, 7.0) * self.rng.random(6)
        return 50 * prize * (np.abs(reports.estimate - reference) < 1)


class BeatTheRest(PaymentRule):
    def pay(self, contract, reports, reference):
        gap = np.abs(reports.estimate - reference)
        return 10.0 * (gap < gap.mean())


class FarFromThePrior(PaymentRule):
    def pay(self, contract, reports, reference):
        return 10 * reports.estimate * reference


def attacked(policy, *sensors, rounds=150):
    attackers = [{"policy": policy, "sensors": list(sensors)}]
    return {"attackers": attackers, "mechanism.monitoring": 0.05, "rounds": rounds}


IDLE = {"kind": "fixed", "effort": 0.0}
EQUAL = {"sensors.scale": 50.0}
DRIFT = {"world.persistence": 0.8, "mechanism.target_mse": 0.15}
POSTED = {"mechanism.kind": "posted_price", "mechanism.reference": "pooled"}
GAMES = {
    "peer": {},
    "pooled": {"mechanism.reference": "pooled", "mechanism.margin": 0.2},
    "random_peer": {"mechanism.reference": "random_peer"},
    "honest": HONEST,
    "audits": HONEST | {"honest.audit_rate": 0.3},
    "fused": {"honest.precision": 1.0, "honest.fused": True, "mechanism.fusion": "robust"},
    "coalition_proof": HONEST | {"mechanism.payment": "coalition_proof"},
    "audited_coalition_proof": HONEST
    | {"mechanism.payment": "coalition_proof", "honest.audit_rate": 0.5},
    "nonnegative": {"mechanism.nonnegative": True},
    "output_agreement": {"mechanism.payment": "output_agreement"},
    "flat": {"mechanism.payment": "flat"},
    "claimed_precision": {"mechanism.payment": "claimed_precision", "mechanism.fusion": "reported"},
    "own_rule": {"mechanism.payment": Closeness},
    "own_random_rule": {"mechanism.payment": Lottery},
    "own_rule_of_all_reports": {"mechanism.payment": BeatTheRest},
    "shared_error": {"world.shared_error_variance": 0.1, "world.prior_mean": 20.0},
    "drift": DRIFT | {"world.prior_mean": -5.0, "mechanism.fusion": "robust"},
    "drift_and_coalition_proof": DRIFT | HONEST | {"mechanism.payment": "coalition_proof"},
    "posted_price": POSTED,
    "fixed_price": POSTED | {"mechanism.price": 100.0},
    "some_unrecruited": {"sensors.cost": "linear", "sensors.max_effort": 1.5},
    "evicted_idler": attacked(IDLE, "p1", rounds=400) | {"mechanism.reference": "random_peer"},
    "evicted_at_a_posted_price": attacked(IDLE, "p0", rounds=400) | POSTED,
    "evicted_under_drift": attacked({"kind": "fixed", "effort": 0.05}, "p2") | DRIFT,
    "evicted_copiers": attacked({"kind": "copier", "jitter": 0}, "p1", "p2") | EQUAL,
    "evicted_ring": attacked({"kind": "copier", "jitter": 0.05}, "p1", "p2") | EQUAL,
}


def consistent(name):
    """A person hands in one number, so an attacker's estimate must follow from its measurement."""
    changes = dict(GAMES[name])
    if "attackers" in changes and changes["attackers"][0]["policy"].get("effort"):
        asked = crowd(changes).design().contracts["effort"][2]
        prior = crowd(changes).goal.after(crowd(changes).design().mse).prior.precision
        bias = {"measurement_bias": 3.0, "estimate_bias": 3.0 * asked / (prior + asked)}
        changes["attackers"] = [{"policy": {"kind": "fixed", **bias}, "sensors": ["p2"]}]
    return crowd(changes)


def paid_as_played(scenario):
    """Feed a run's reports to `pay`, and compare the payslips, the estimates and the evictions."""
    run = simulate(scenario)
    table, forecast = reports_of(run)
    payout = pay(run.scenario, table.sample(frac=1, random_state=0), final=True, forecast=forecast)

    assert payout.payslips["period"].tolist() == run.payslips["period"].tolist()
    assert payout.payslips["sensor"].tolist() == run.payslips["sensor"].tolist()
    assert np.abs(payout.payslips[AMOUNTS] - run.payslips[AMOUNTS]).max(axis=None) <= 0.005 + 1e-8
    assert np.allclose(payout.estimates["estimate"], run.rounds["estimate"], atol=1e-9)

    def evictions(events):
        return events.query("event == 'evicted'")[["round", "sensor"]].to_numpy().tolist()

    assert sorted(evictions(payout.events)) == sorted(evictions(run.events))
    return payout


@pytest.mark.parametrize("name", GAMES)
def test_a_runs_reports_give_its_payslips_estimates_and_evictions(name):
    assert bool(paid_as_played(consistent(name)).evicted) == name.startswith("evicted")


def test_the_shipped_platform_is_paid_as_played():
    assert paid_as_played(Scenario.from_file("platform", {"rounds": 150})).settled_periods == 2


@pytest.mark.slow
def test_a_hardened_design_is_paid_as_played(tmp_path):
    plain = crowd({"mechanism.pay_period": 100})
    found = harden(plain, 0.2, attacks=["free_rider"], rounds=200, replications=2, workers=1)
    found.save(tmp_path)
    hardened = Scenario.from_file(tmp_path / "scenario.toml", {"rounds": 250})
    assert hardened.mechanism != plain.mechanism
    paid_as_played(hardened)


def test_without_paydays_the_earnings_are_a_runs_totals():
    run = simulate(crowd({"mechanism.pay_period": None}))
    payout = pay(run.scenario, reports_of(run)[0], final=True)
    earned = run.sensors.groupby("sensor", observed=True)["payment"].sum()
    assert payout.payslips["earned"].tolist() == pytest.approx(earned.tolist(), abs=0.005)
    assert payout.can_fine
    assert payout.bill == 0


def test_a_worked_task_with_two_of_four_present():
    """Effort 1 and β = 8 each. With one other present W is 1, so γ is 1 + 8·(1/2 + 1)."""
    scenario = Scenario.from_file(
        "quadratic", {"mechanism.reference": "pooled", "mechanism.pay_period": 1}
    )
    table = pd.DataFrame(
        {"task": [1, 1, 2], "person": ["s0", "s2", "s3"], "value": [1.0, 2.5, 9.0]}
    )
    payout = pay(scenario, table, final=True)
    assert payout.payslips["earned"].tolist() == [13 - 8 * 2.0**2, 13 - 8 * 0.25**2, 1.0]
    assert payout.payslips["paid"].tolist() == [0.0, 12.5, 1.0]
    assert payout.payslips["unchecked"].tolist() == [0, 0, 1]
    assert payout.estimates["estimate"].tolist() == pytest.approx([3.5 / 3, 4.5])
    assert payout.estimates["standard_error"].tolist() == pytest.approx([3**-0.5, 2**-0.5])
    assert payout.expected_mse == pytest.approx((1 / 3 + 1 / 2) / 2)
    assert "'s3'" in payout.warnings["unchecked"]


SKIPPED = [
    *("peer", "pooled", "random_peer", "audits", "coalition_proof", "nonnegative"),
    *("output_agreement", "own_rule", "posted_price", "claimed_precision"),
]


@pytest.mark.parametrize("name", SKIPPED)
def test_with_most_rows_removed_a_reading_earns_the_same(name):
    scenario = crowd(GAMES[name] | {"mechanism.pay_period": 1})
    table, truth = truthful_reports(scenario, 12_000, seed=1, share=0.4)
    payout = pay(scenario, table, final=True)
    priced = scenario.design().plan.priced(scenario.goal, scenario.roster.costs)
    expected = dict(zip(scenario.roster.names, priced.payroll.expected_pay, strict=True))
    for person, own in payout.payslips.groupby("sensor", observed=True):
        if name == "claimed_precision":  # which pays the same every time, rounded to a cent
            assert np.allclose(own["earned"], expected[person], atol=0.006)
        else:
            assert_mean(own["earned"], expected[person])
    assert not {"gaps", "wide_gaps", "bill", "audit_rate"} & payout.warnings.keys()
    estimates = payout.estimates
    error = estimates["estimate"] - truth[estimates["task"].astype(int) - 1]
    assert_mean((error / estimates["standard_error"]) ** 2, 1.0)


@pytest.mark.slow
def test_under_drift_the_forecast_allows_for_who_came():
    scenario = crowd(DRIFT | {"world.persistence": 0.95, "mechanism.pay_period": 1})
    table, truth = truthful_reports(scenario, 4000, seed=2, share=0.4)
    payout = pay(scenario, table, final=True)
    estimates = payout.estimates
    error = estimates["estimate"] - truth[estimates["task"].astype(int) - 1]
    # Errors persist, so the squares are taken far apart.
    assert_mean(((error / estimates["standard_error"]) ** 2)[::5], 1.0)
    assert abs(payout.earned - payout.planned) < 4 * payout.earned_se
    assert abs(payout.gap_ratio - 1) < 4 * payout.gap_ratio_se < 0.1


def test_the_best_effort_does_not_depend_on_who_came():
    """On the same draws, at 40% attendance, a little more or less effort than asked loses."""
    scenario = Scenario.from_file("quadratic", {"mechanism.reference": "pooled"})
    table, truth = truthful_reports(scenario, 60_000, seed=4, share=0.4)
    table = table[table["task"].duplicated(keep=False)]
    own = table["person"] == "s0"
    signal = truth[table["task"] - 1]

    def utility(effort):
        # The estimate is formed at the contracted effort of 1, so the best report allows for that.
        measured = signal + (table["value"] - signal) / effort**0.5
        best = measured * 2 * effort / (1 + effort)
        people = pay(scenario, table.assign(value=table["value"].mask(own, best))).people
        return people["earned"][0] / people["reports"][0] - effort**2

    assert utility(1.0) > max(utility(0.7), utility(1.3))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mechanism.payment": BeatTheRest}, "BeatTheRest"),
        ({"mechanism.payment": BeatTheRest} | HONEST, "depends on the other sensors' reports"),
        ({"mechanism.payment": FarFromThePrior}, "more than the gap"),
        ({"mechanism.payment": Closeness, "mechanism.reference": "random_peer"}, "random peer"),
    ],
)
def test_a_rule_whose_expected_pay_could_depend_on_who_came_is_refused(changes, reason):
    scenario = crowd(changes)
    with pytest.raises(InputError, match=reason):
        pay(scenario, truthful_reports(scenario, 30, seed=0, share=0.6)[0])


def test_an_estimator_of_ones_own_is_refused_by_name():
    class Generous(Estimator):
        pass

    scenario = crowd({"mechanism.estimator": Generous})
    with pytest.raises(InputError, match="Generous"):
        pay(scenario, truthful_reports(scenario, 5, seed=0)[0])


@pytest.mark.slow
@pytest.mark.parametrize("digits", [15, 0])
def test_monitoring_keeps_its_bound_when_people_skip_tasks_or_round_their_answers(digits):
    """At a rate of 0.1, over 8 of 30 crowds would have an eviction once in 500 times."""
    scenario = crowd({"mechanism.monitoring": 0.1, "mechanism.reference": "pooled"})
    tables = (truthful_reports(scenario, 200, seed, share=0.4)[0] for seed in range(30))
    assert sum(pay(scenario, table.round(digits)).evicted > 0 for table in tables) <= 8


@pytest.mark.parametrize("scale", [1, 1 / 3, np.float32(0.1)])
def test_people_who_agree_on_a_coarse_scale_are_no_copiers(scale):
    scenario = crowd({"mechanism.monitoring": 0.05})
    table, _ = truthful_reports(scenario, 12, seed=0)
    table["value"] = (table["value"] / scale).round() * scale
    same = table["person"] == "p1"
    table.loc[same, "value"] = table["value"][table["person"] == "p0"].to_numpy()
    assert not pay(scenario, table).events["detail"].str.contains("identical").any()


def test_in_a_large_crowd_a_biased_person_is_found_among_the_few_who_are_present():
    group = QUADRATIC | {"count": 300}
    mechanism = {"target_mse": 1 / 301, "monitoring": 0.01, "pay_period": 500}
    scenario = Scenario(world={"prior_variance": 1}, mechanism=mechanism, sensors=[group])
    table, _ = truthful_reports(scenario, 1500, seed=0, share=0.012)
    table.loc[table["person"] == "s7", "value"] += 4
    payout = pay(scenario, table)
    assert payout.events.query("event == 'evicted'")["sensor"].tolist() == ["s7"]
    assert any("searched for rings" in each for each in payout.assumptions)


def with_a_cheat():
    scenario = crowd({"mechanism.monitoring": 0.01, "mechanism.pay_period": 100} | HONEST)
    scenario = scenario.override({"mechanism.margin": 30.0})
    table, _ = truthful_reports(scenario, 250, seed=5, share=0.8)
    table.loc[table["person"] == "p3", "value"] += 2
    return scenario, table


def test_an_eviction_is_shown_with_its_evidence_and_can_be_paid_after_all(tmp_path):
    scenario, table = with_a_cheat()
    payout = pay(scenario, table, keep_contracts=True)
    (event,) = payout.events.query("event == 'evicted'").itertuples()
    assert event.sensor == "p3"
    assert "mean gap was +" in event.detail
    own = payout.payslips.query("sensor == 'p3'").set_index("period")
    assert own["forfeited"][1] == own["earned"][1] > 0
    assert not own["paid"].any()
    each = scenario.design().contracts["expected_pay"][3]
    assert own["withheld"][2] == pytest.approx(own["reports"][2] * each, abs=0.005)

    text = " ".join(repr(payout).split())
    for words in "evicted 1 person", f"{own['forfeited'][1]:,.2f}", "heavy-tailed", "withheld/":
        assert words in text
    payout.save(tmp_path)
    assert (tmp_path / "withheld" / "2.csv").read_text() == f"p3,{own['withheld'][2]:.2f}\n"
    assert "p3" not in (tmp_path / "bonuses" / "1.csv").read_text()


def test_the_evidence_shows_a_bias_that_began_late():
    scenario = crowd({"mechanism.monitoring": 0.01} | HONEST)
    table, _ = truthful_reports(scenario, 700, seed=5)
    table.loc[(table["person"] == "p3") & (table["task"] > 500), "value"] += 4
    (detail,) = pay(scenario, table).events.query("event == 'evicted'")["detail"]
    overall, lately = map(float, re.findall(r"mean gap was (\S+)", detail))
    assert abs(overall) < 0.3
    assert lately > 1


@pytest.mark.parametrize("tasks", [5, 101, 199])
def test_a_longer_file_changes_no_complete_period_around_an_eviction(tasks):
    scenario, table = with_a_cheat()
    scenario = scenario.override({"mechanism.pay_period": 4})
    short = pay(scenario, table[table["task"] <= tasks]).payslips.query("settled")
    whole = pay(scenario, table)
    assert whole.evicted
    assert len(short)
    assert short.equals(whole.payslips[: len(short)])


def test_new_contracts_after_an_eviction_are_listed_and_can_be_declined():
    scenario, table = with_a_cheat()
    renewed = pay(scenario, table)
    assert "--keep-contracts" in renewed.warnings["new_contracts"]
    assert renewed.contracts.groupby("from_task", sort=False).size().tolist()[:2] == [6, 5]
    kept = pay(scenario, table, keep_contracts=True)
    assert "new_contracts" not in kept.warnings
    assert len(kept.contracts) == 6


@pytest.mark.parametrize(("factor", "word"), [(1.3, "less"), (0.75, "more")])
def test_a_wrong_variance_is_warned_of(factor, word):
    scenario = crowd({"mechanism.reference": "pooled", "mechanism.pay_period": 200})
    table, truth = truthful_reports(scenario, 600, seed=6, share=0.7)
    signal = truth[table["task"] - 1]
    with pytest.warns(GameWarning, match=f"people earn {word} than planned"):
        payout = pay(scenario, table.assign(value=signal + factor * (table["value"] - signal)))
    assert "bill" in payout.warnings
    assert (payout.gap_ratio > 1) == (factor > 1)


def test_one_noisy_person_is_pointed_out():
    scenario = crowd(HONEST)
    table, _ = truthful_reports(scenario, 400, seed=7)
    table.loc[table["person"] == "p4", "value"] *= 2
    assert "of 'p4' are" in pay(scenario, table).warnings["wide_gaps"]


@pytest.mark.parametrize("share", [1.0, 0.4])
def test_the_chance_of_an_empty_payslip_is_as_stated(share):
    scenario = crowd({"mechanism.reference": "pooled", "mechanism.pay_period": 20})
    periods = pay(scenario, truthful_reports(scenario, 12_000, seed=8, share=share)[0]).periods
    assert_mean(periods["empty"] - periods["expected_empty"], 0.0)


def test_too_few_audits_are_warned_of_and_none_at_all_are_refused():
    scenario = crowd(HONEST | {"honest.audit_rate": 0.5})
    table, _ = truthful_reports(scenario, 200, seed=0)
    few = table.assign(truth=table["truth"].where(table["task"] < 40))
    assert "honest.audit_rate" in pay(scenario, few).warnings["audit_rate"]
    with pytest.raises(InputError, match="--truth"):
        pay(scenario, table.drop(columns="truth"))


def test_amounts_go_to_the_nearest_cent_and_half_a_cent_goes_up():
    amounts = np.array([0.004, 0.005, 0.285, 1.005, -0.005, -0.006, 1234567.894])
    assert in_cents(amounts).tolist() == [0, 1, 29, 101, 0, -1, 123456789]


def test_a_calibrated_scenario_corrects_each_persons_gain_and_offset(tmp_path):
    rng = np.random.default_rng(0)
    truth = rng.normal(50, 10, 3000)
    readers = {"ann": (1, 0), "bo": (1.8, 32), "cy": (0.5, -9), "di": (1, 6)}
    wide = {name: b + a * rng.normal(truth, 3) for name, (a, b) in readers.items()}
    table = pd.DataFrame({"task": np.arange(3000), **wide, "truth": truth})
    fit = calibrate(table[:1500], cost=0.5)
    fit.save(tmp_path)
    changes = {"mechanism.target_mse": fit.best_mse * 1.001, "mechanism.pay_period": 500}
    scenario = Scenario.from_file(tmp_path / "scenario.toml", changes)
    payout = pay(Scenario(**scenario.to_dict()), table[1500:].drop(columns="truth"))
    assert payout.gap_ratio == pytest.approx(1, abs=0.15)
    assert np.mean((payout.estimates["estimate"] - truth[1500:]) ** 2) < 1.2 * fit.best_mse
    assert payout.bill == pytest.approx(3000, rel=0.2)


def test_the_example_grows_only_at_its_end_and_is_for_its_own_crowd():
    scenario = calibrate(example_pilot(), cost=0.05).scenario
    short = example_reports(scenario, 20)
    assert short.equals(example_reports(scenario, 50)[: len(short)])
    assert pay(scenario, short).unpaid_reports == 0
    with pytest.raises(InputError, match="example_pilot"):
        example_reports(crowd())


def test_on_real_ratings_nobody_is_fined():
    table = pd.read_csv(outside_data("ratings") / "readings.csv", dtype={"sensor": str})
    pilot = table["item"] % 2 == 1
    fit = calibrate(table[pilot], cost=0.05)
    changes = {"mechanism.target_mse": fit.best_mse * (1 + 1e-7), "mechanism.pay_period": 70}
    scenario = fit.scenario.override(changes | {"mechanism.reference": "pooled"})
    payout = pay(scenario, table[~pilot], final=True)
    assert payout.payslips["paid"].min() >= 0
    assert payout.reports == 3500


def reports_of_a_crowd(rng, tasks):
    """Twelve honest people, each with a bias and a precision that only a pilot can reveal."""
    truth = rng.normal(0, 2, (tasks, 1))
    values = (
        truth + np.linspace(-0.5, 0.5, 12) + rng.normal(0, np.linspace(0.6, 1.4, 12), (tasks, 12))
    )
    return pd.DataFrame(values).add_prefix("p").assign(task=range(tasks))


def evicted_after_a_pilot(seed, spoil=None, allow_for_the_pilot=True):
    rng = np.random.default_rng(seed)
    fit = calibrate(reports_of_a_crowd(rng, 80), cost=0.1, target_mse=0.12)
    keys = {"monitoring": 0.01, "evict_camps": True, "pay_period": 100, "reference": "pooled"}
    scenario = fit.scenario.override({f"mechanism.{key}": value for key, value in keys.items()})
    if not allow_for_the_pilot:
        roster = fit.roster.drop(columns="pilot_readings")
        scenario = scenario.override({"sensors": [{"roster": roster}]})
    reports = reports_of_a_crowd(rng, 800)
    if spoil:
        reports["p0"] = spoil(reports["p0"], rng)
    events = pay(scenario, reports, keep_contracts=True).events
    return events.query("event == 'evicted'")["sensor"].tolist()


@pytest.mark.slow
def test_a_pilots_luck_gets_nobody_evicted():
    seeds = range(12)
    assert sum(bool(evicted_after_a_pilot(seed)) for seed in seeds) <= 1
    assert sum(bool(evicted_after_a_pilot(seed, allow_for_the_pilot=False)) for seed in seeds) >= 4


@pytest.mark.parametrize(
    "spoil",
    [
        lambda values, rng: values + 1.0,
        lambda values, rng: values + rng.normal(0, 1.5, len(values)),
        lambda values, rng: rng.normal(0, 0.1, len(values)),
    ],
)
def test_a_cheat_is_still_evicted_after_a_pilot(spoil):
    assert evicted_after_a_pilot(0, spoil) == ["p0"]


def test_an_offer_may_be_the_precision_as_quoted_and_is_cut_to_the_largest_weight():
    keys = {"mechanism.kind": "posted_price", "mechanism.price": 100, "sensors.max_effort": 1.2356}
    scenario = crowd(keys, people=4)
    reports, _ = truthful_reports(scenario, 10, seed=0)
    offers = dict.fromkeys(scenario.roster.names, 1.24)
    assert set(pay(scenario, reports, offers).contracts["effort"]) == {1.2356}
    capped = scenario.override({"mechanism.max_weight": 0.25})  # of a need of 4
    assert pay(capped, reports, offers).contracts["effort"].tolist() == pytest.approx([1] * 4)
    with pytest.raises(InputError, match=r"offers 1\.25"):
        pay(scenario, reports, dict.fromkeys(offers, 1.25))
