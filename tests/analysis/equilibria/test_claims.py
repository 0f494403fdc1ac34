"""No sensor beats a verdict that says exact, dominant, proved or kept, in games drawn at random."""

import numpy as np
import pytest
from deviants import VOID, Provokes, Quits, Remembers, TopsUp
from drawn_games import draw_games, pick

from sensing_game import check, simulate
from sensing_game.analysis import deviate_together
from sensing_game.analysis.attacks.guarantee import guarantee, theorem_applies
from sensing_game.analysis.experiment import Experiment
from sensing_game.analysis.reports.verdict import judge
from sensing_game.analysis.variations import everyone_plays, under_payment
from sensing_game.mechanism import InputError
from sensing_game.simulator.scenario import sections
from sensing_game.simulator.scenario.validation import Keys

pytestmark = pytest.mark.filterwarnings("ignore::sensing_game.mechanism.GameWarning")

ERRORS = 4.5
"""Standard errors that chance is allowed. Some hundreds of gains are tested."""
RINGS = ["pooler", "copier", "fabricator"]


@pytest.fixture(scope="module")
def games(tmp_path_factory):
    return draw_games(tmp_path_factory.mktemp("rosters"))


def every_key():
    tables = {name: getattr(sections, name.title(), None) for name in Keys.model_fields}
    keys = {name for name, table in tables.items() if not hasattr(table, "model_fields")}
    for name in tables.keys() - keys:
        keys |= {f"{name}.{key}" for key in tables[name].model_fields}
    return keys


def test_every_scenario_key_is_drawn(games):
    """If this fails for a new key, give it a line in `drawn_games.FEATURES`."""
    drawn = {key for scenario in games for key in scenario.keys_given}
    assert every_key() - drawn == set()


def mean_and_margin(values, batches=15):
    means = [batch.mean() for batch in np.array_split(values, batches)]
    return values.mean(), ERRORS * np.std(means, ddof=1) / batches**0.5 + 1e-7


def recruits_of(scenario):
    return np.flatnonzero(scenario.design().contracts["effort"] > 0)


@pytest.mark.slow
def test_no_sensor_beats_an_exact_check(games):
    kinds = []
    for scenario in games:
        found = check(scenario, rounds=30)
        if not found.exact:
            continue
        kinds.append(found.kind)
        row = pick(np.random.default_rng(scenario.seed), recruits_of(scenario))
        most = found.sensors.loc[row, ["regret", "opt_out_gain"]].max()
        assert most < 1e-6 or not found.is_equilibrium
        # Outside an equilibrium, regret is for the contracts as they stand.
        whole = Experiment(scenario, departures=found.is_equilibrium)
        deviants = [Quits, VOID, Provokes, "copier"]
        lengths = [30] * len(deviants)
        if scenario.memory:
            deviants.append(Remembers(0.3))
            lengths.append(450)
        for policy, rounds in zip(deviants, lengths, strict=True):
            change = whole.pair(rounds, np.array([row]), policy).change().watched
            gain, margin = mean_and_margin(change)
            assert gain - margin <= most, (scenario.seed, policy)
    assert set(kinds) == {"dominant", "weak", "none"}
    assert len(kinds) >= len(games) / 4


@pytest.mark.slow
def test_a_ring_is_paid_what_an_exact_verdict_says(games):
    exact = 0
    for scenario in games[::2]:
        policy = RINGS[scenario.seed % len(RINGS)]
        ring = recruits_of(scenario)[:2]
        found = deviate_together(scenario, ring.tolist(), policy, rounds=30)
        if found.exact:
            exact += 1
            pair = Experiment(scenario, departures=True).pair(300, ring, policy)
            gain, margin = mean_and_margin(pair.after.paid.watched - pair.before.paid.watched)
            assert abs(gain - found.total_gain) <= margin, (scenario.seed, policy)
    assert exact >= 3


def provable(scenario):
    """The same game with the pay that `harden` proves things of; None if that is refused."""
    try:
        changed = everyone_plays(scenario, "truthful")
        changed = changed.override(under_payment(changed, "coalition_proof"))
        return changed if changed.design().recruits and theorem_applies(changed) else None
    except InputError:
        return None


@pytest.mark.slow
def test_no_ring_beats_a_proof(games):
    designs = [design for design in map(provable, games) if design]
    for design in designs:
        recruits = recruits_of(design)
        ring = np.random.default_rng(design.seed).permutation(recruits)[:2]
        bound = guarantee(design, share=len(ring) / len(recruits), loss=1.0)
        pay = design.design().contracts["expected_pay"][ring].sum()
        honest = Experiment(design).trial(1, ring).expected.watched[0]
        leans = {"kind": "saboteur", "loss": 0.45}
        splits = [(Quits, leans), (Quits, "truthful"), (VOID, "truthful"), (Quits, Remembers)]
        first, second = ring.tolist()
        attacks = [
            [{"sensors": [first], "policy": one}, {"sensors": [second], "policy": other}]
            for one, other in splits
        ]
        attacks += [[{"sensors": [first, second], "policy": each}] for each in (leans, *RINGS)]
        for attackers in attacks:
            attacked = design.override({"attackers": attackers})
            played = Experiment(attacked, adapt=True, departures=True).trial(45, ring)
            gain, margin = mean_and_margin(played.expected.watched - honest)
            assert gain - margin <= bound.gain, (design.seed, attackers)
            if gain - margin >= -pay:
                known = not np.isnan(played.expected_error).any()
                errors = played.expected_error if known else played.squared_error
                mse, margin = mean_and_margin(errors)
                assert mse - margin <= bound.mse, (design.seed, attackers)
    assert len(designs) >= 5


@pytest.mark.slow
def test_a_promise_that_is_called_kept_was_kept(games):
    kept = 0
    for scenario in games[1::2]:
        recruits = recruits_of(scenario).tolist()
        attacks = [
            {"sensors": recruits, "policy": TopsUp},
            {"sensors": recruits[:1], "policy": Quits},
            {"sensors": recruits[:1], "policy": {"kind": "burst", "attack": VOID, "share": 0.05}},
            {"sensors": recruits[:2], "policy": Remembers(0.1)},
            {"sensors": recruits[:2], "policy": "pooler"},
        ]
        attacked = everyone_plays(scenario, "truthful").override(
            {"attackers": [attacks[scenario.seed % len(attacks)]]}
        )
        run = simulate(attacked, rounds=400, record_sensors="none")
        if any(verdict.headline.startswith("The promise was kept") for verdict in judge(run)):
            kept += 1
            paid = run.rounds["total_payment"] + run.rounds.get("payday_adjustment", 0)
            pay, margin = mean_and_margin(paid.to_numpy())
            assert pay - margin <= 1.25 * run.summary()["promised_payment"], scenario.seed
            mse, margin = mean_and_margin(run.rounds["squared_error"].to_numpy())
            promised = max(run.summary()["promised_mse"], scenario.mechanism.target_mse)
            assert mse - margin <= 1.25 * promised, scenario.seed
    assert kept >= 3
