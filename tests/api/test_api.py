import subprocess
import sys

import pytest
from support import command

import sensing_game
from sensing_game import Scenario
from sensing_game.mechanism import InputError
from sensing_game.simulator.scenario import sections


def test_the_top_level_names_load_on_first_use():
    code = "import sys, sensing_game; print('mesa' in sys.modules, 'pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"
    for name in ("Scenario", "simulate", "sweep", "Run", "Sensor", "Policy", "Strategy", "check"):
        assert getattr(sensing_game, name).__name__ == name


def test_the_version_and_python_dash_m():
    shown = subprocess.check_output([sys.executable, "-m", "sensing_game", "--version"], text=True)
    assert shown == command("--version").out == f"sensing-game {sensing_game.__version__}\n"


def test_a_shipped_name_is_read_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Scenario.from_file("demo").rounds == 4000
    (tmp_path / "demo").write_text(
        "rounds = 7\nworld.prior_variance = 1\nmechanism.target_mse = 1\n"
        '[[sensors]]\npopulation = "paper"'
    )
    assert Scenario.from_file("demo").rounds == 7
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        Scenario.from_file("papre")


def test_help_shows_every_key():
    for section in sections.Section.__subclasses__():
        assert all(key in Scenario.__doc__ for key in section.model_fields), section
