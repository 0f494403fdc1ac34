"""What was written against a release still runs, and its seeds give the same figures."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import scipy
from numpy.lib import NumpyVersion
from released import attack_pins, pins

from sensing_game.analysis import Hardened, Stress, report
from sensing_game.simulator import Run, Scenario, load_sweep, simulate, sweep

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "release_1.json").read_text())
PINNED_2 = json.loads((HERE / "release_2.json").read_text())
STORED = HERE / "format_1"
SEARCHED = ("find_attack", "stress by searches", "harden by proof")


def assert_same_figures(found, pinned, share=1e-7):
    for table, columns in pinned.items():
        for column, figure in columns.items():
            assert found[table][column] == pytest.approx(figure, share, share), (table, column)


def test_every_name_and_parameter_is_still_there():
    found = pins.signatures()
    for name, pinned in PINNED["signatures"].items():
        by_place = [each for each in pinned if each[1] != "KEYWORD_ONLY"]
        assert found[name][: len(by_place)] == by_place, name
        assert all(each in found[name] for each in pinned), name


def test_every_flag_key_and_attribute_is_still_there():
    found = pins.names()
    for what, pinned in PINNED["names"].items():
        assert set(pinned) <= set(found[what]), what


@pytest.mark.parametrize("name", PINNED["runs"])
def test_a_seed_gives_the_same_run(name):
    # The release found best efforts under nonnegative pay on a grid, to a few parts in 10⁷.
    share = 1e-6 if name == "nonnegative" else 1e-7
    assert_same_figures(pins.figures(dict(pins.scenarios())[name]), PINNED["runs"][name], share)


def test_a_seed_gives_the_same_analyses():
    assert_same_figures(pins.analyses(), PINNED["analyses"])


@pytest.mark.parametrize("name", PINNED_2)
def test_a_seed_gives_the_same_attacks_and_verdicts(name):
    if name.startswith(SEARCHED) and NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("older SciPy's differential evolution takes other steps from the same seed")
    found = attack_pins.figures(name)
    for row, pinned in PINNED_2[name].items():
        for key, value in pinned.items():
            if isinstance(value, float):
                value = pytest.approx(value, rel=1e-6, abs=1e-7, nan_ok=True)
            assert found[row][key] == value, (row, key)


def test_a_stored_hardened_design_opens_whole_and_plays(tmp_path):
    hardened = Hardened.load(STORED / "hardened")
    for name in ("parts", "cells", "designs", "frontier"):
        stored = pd.read_parquet(STORED / "hardened" / f"{name}.parquet")
        pd.testing.assert_frame_equal(getattr(hardened, name)[list(stored)], stored)
    design = Scenario.from_file(STORED / "hardened" / "scenario.toml").design()
    assert design.total_payment + design.honest_cost == pytest.approx(hardened.planned_spending)
    assert report(STORED / "hardened", tmp_path / "page.html").exists()


def test_a_stored_run_opens_whole_and_plays_again(tmp_path):
    run = Run.load(STORED / "run")
    assert run.summary()["promised_payment"] == pytest.approx(1.02)
    assert len(run.sensors) == 3 * 38
    pd.testing.assert_frame_equal(simulate(run.scenario).rounds[list(run.rounds)], run.rounds)
    assert report(STORED / "run", tmp_path / "page.html").exists()


def test_a_stored_stress_test_opens_whole(tmp_path):
    stored = pd.read_parquet(STORED / "stress" / "cells.parquet")
    pd.testing.assert_frame_equal(Stress.load(STORED / "stress").cells[list(stored)], stored)
    assert report(STORED / "stress", tmp_path / "page.html").exists()


def test_a_stored_sweep_resumes(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    whole, played = load_sweep(folder), []
    assert whole["promised_payment"].tolist() == pytest.approx([4, 0.25])
    journal = folder / "finished.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    about = json.loads((folder / "sweep.json").read_text())
    resumed = sweep(
        Scenario(**about["scenario"]),
        about["vary"],
        out=folder,
        workers=1,
        progress=lambda done, _: played.append(done),
    )
    assert played == [2]
    pd.testing.assert_frame_equal(resumed[list(whole)], whole)
