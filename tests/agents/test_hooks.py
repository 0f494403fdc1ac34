import warnings

import pytest
from support import case

from sensing_game import Policy, Sensor
from sensing_game.agents import Estimator
from sensing_game.mechanism import GameWarning
from sensing_game.simulator import SensingGame


def start(key, base, *names):
    methods = dict.fromkeys(("choose", *names), lambda *_: None)
    SensingGame(case("quadratic").override({key: type("Mine", (base,), methods)}))


@pytest.mark.parametrize(
    ("key", "base", "wrong", "right"),
    [
        ("sensors.policy", Sensor, "chose_effort", "choose_effort"),
        ("sensors.policy", Sensor, "Report", "report"),
        ("sensors.policy", Policy, "reports", "report"),
        ("mechanism.estimator", Estimator, "fused", "fuse"),
    ],
)
def test_a_misspelt_hook_is_named_unless_the_hook_is_there_too(key, base, wrong, right):
    with pytest.warns(GameWarning, match=f"never calls Mine.{wrong}. Did you mean {right}"):
        start(key, base, wrong)
    with warnings.catch_warnings():
        warnings.simplefilter("error", GameWarning)
        start(key, base, wrong, right, "helper")
