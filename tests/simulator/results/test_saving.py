"""A reader finds all of the old result, all of the new one, or a clear error."""

import errno
import itertools
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from support import CASES, ROOT, case, command, until

from sensing_game.analysis import Stress, report
from sensing_game.mechanism import InputError
from sensing_game.simulator import Run, Scenario, load_sweep, simulate, sweep
from sensing_game.simulator.results import parquet, recorder
from sensing_game.simulator.results import run as run_module
from sensing_game.simulator.results.folders import staged, staged_file
from sensing_game.simulator.results.manifest import write_manifest
from sensing_game.simulator.sweeps import sweeping

STORED = ROOT / "tests" / "released" / "format_1"
SMALL = case("quadratic", rounds=5)
FRAMES = ("sensors", "rounds", "contracts", "events", "totals")
RUN_FILES = {"run.json", *(f"{name}.parquet" for name in FRAMES)}
posix = pytest.mark.skipif(os.name != "posix", reason="uses fork and POSIX signals")


def names(folder):
    return {path.name for path in folder.iterdir()}


def contents(run):
    return [run.scenario.seed, *(getattr(run, name).to_csv() for name in FRAMES)]


def save_scenario(folder, scale):
    """As a calibration does: two files that go together, and no manifest."""
    with staged(folder, overwrite=True) as scratch:
        (scratch / "roster.csv").write_text(f"count,cost,scale,max_effort\n4,quadratic,{scale},3\n")
        keys = f"seed = {scale}\nworld.prior_variance = 1.0\nmechanism.target_mse = 0.2\n"
        (scratch / "scenario.toml").write_text(f'{keys}[[sensors]]\nroster = "roster.csv"\n')


def everything_readable(folder):
    """What each reader finds. Any error but a clear one fails the test."""
    readers = {
        "run": lambda: contents(Run.load(folder)),
        "stress": lambda: Stress.load(folder).cells.to_csv(),
        "scenario": lambda: json.dumps(Scenario.from_file(folder / "scenario.toml").to_dict()),
    }
    found = {}
    for kind, read in readers.items():
        try:
            found[kind] = read()
        except InputError:
            continue
    if (folder / "report.html").exists():
        found["page"] = (folder / "report.html").read_text()
    return found


def interrupted(save, step, fault, under):
    """Save in a child process that is struck at this file operation. False if there are fewer."""
    if child := os.fork():
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, 1, -signal.SIGKILL), "the save failed with an unclear error"
        return code != 0
    count, code = itertools.count(), 2

    def strike(event, arguments):
        in_place = event in ("open", "os.mkdir", "os.rename") and str(under) in str(arguments[0])
        changes = in_place or event in ("os.remove", "os.rmdir", "fcntl.flock")
        if changes and next(count) == step:
            fault()

    try:
        sys.addaudithook(strike)
        save()
        code = int(next(count) > step)
    except (InputError, OSError, KeyboardInterrupt):
        code = 1
    finally:
        os._exit(code)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def press_ctrl_c():
    raise KeyboardInterrupt


def save_page(folder, text):
    with staged_file(folder / "report.html", overwrite=True) as file:
        file.write_text(text)


SAVES = {
    "nothing": lambda folder, number: None,
    "run": lambda folder, number: simulate(SMALL, seed=number, out=folder, overwrite=True),
    "stress": lambda folder, number: Stress.load(STORED / "stress").save(folder, overwrite=True),
    "scenario": save_scenario,
    "page": lambda folder, number: save_page(folder, f"page {number}"),
}


@pytest.mark.slow
@posix
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("fault", [kill, fill_disk, press_ctrl_c])
@pytest.mark.parametrize(
    "kinds",
    ["nothing run", "run run", "stress run", "run stress", "scenario scenario", "page page"],
)
def test_a_save_struck_at_any_file_operation_leaves_no_mix(tmp_path, kinds, fault):
    first, second = (SAVES[kind] for kind in kinds.split())
    before, home = tmp_path / "before", tmp_path / "home"
    folder = home / "out"
    before.mkdir()
    first(before / "out", 1)
    if used := (before / "out").exists():
        (before / "out" / "notes.txt").write_text("mine")
    old = everything_readable(before / "out")
    second(shutil.copytree(before, tmp_path / "after") / "out", 2)
    new = everything_readable(tmp_path / "after" / "out")
    assert len(new) == 1
    assert new != old
    for step in itertools.count():
        shutil.rmtree(home, ignore_errors=True)
        shutil.copytree(before, home)
        if not interrupted(lambda: second(folder, 2), step, fault, home):
            break
        # Only a kill can leave neither, as any other failure puts the old files back.
        assert everything_readable(folder) in ([old, new, {}] if fault is kill else [old, new])
        second(folder, 2)
        assert everything_readable(folder) == new
        assert not list(home.rglob(".partial*"))
        assert not used or (folder / "notes.txt").read_text() == "mine"
    assert step > 8


@pytest.mark.parametrize("handles", [0, 1])
def test_a_run_never_reads_the_rows_of_the_one_that_replaced_it(tmp_path, monkeypatch, handles):
    monkeypatch.setattr(parquet, "_spare_handles", threading.Semaphore(handles))
    first = simulate(SMALL, out=tmp_path)
    sent = pickle.dumps(first)
    assert_frame_equal(pickle.loads(sent).sensors, simulate(SMALL).sensors)
    simulate(SMALL, seed=9, out=tmp_path, overwrite=True)
    if handles:
        first.save(tmp_path / "copy")
        assert contents(first) == contents(Run.load(tmp_path / "copy")) == contents(simulate(SMALL))
    stale = pickle.loads(sent) if handles else first
    for use in (lambda: stale.sensors), (lambda: stale.save(tmp_path / "other")):
        with pytest.raises(InputError, match="has been replaced"):
            use()


def test_a_run_knows_its_own_rows_from_others_with_the_same_size_and_range(tmp_path):
    def play(bias):
        liar = {"sensors": ["s3"], "policy": {"kind": "liar", "measurement_bias": bias}}
        changes = {"attackers": [liar], "mechanism.payment": "flat", "sensors.count": 100}
        changes |= {"sensors.policy": "truthful", "rounds": 20}
        return simulate(SMALL.override(changes), out=tmp_path, overwrite=True)

    sent = pickle.dumps(play(0.01))
    play(0.02)
    with pytest.raises(InputError, match="has been replaced"):
        len(pickle.loads(sent).sensors)


def test_a_run_that_a_folder_is_in_the_way_of_is_kept(tmp_path):
    (tmp_path / "out" / "rounds.parquet").mkdir(parents=True)
    with pytest.raises(InputError, match="where a file must go"):
        simulate(SMALL, out=tmp_path / "out", overwrite=True)
    (kept,) = names(tmp_path) - {"out"}
    assert contents(Run.load(tmp_path / kept)) == contents(simulate(SMALL))


@pytest.mark.skipif(sys.platform != "linux", reason="needs links, and names that are not UTF-8")
def test_a_link_leads_to_a_folder_that_is_still_to_be_made_whatever_its_name(tmp_path):
    (home := tmp_path / os.fsdecode(b"caf\xe9")).mkdir()
    for name in ("run", "sweep"):
        (home / name).symlink_to(f"new/{name}")
    assert len(simulate(SMALL, out=home / "run").sensors) == 20
    with ThreadPoolExecutor(1) as thread:
        sweep(SMALL, {}, executor=thread, out=home / "sweep", trajectories=True)
    assert names(home / "new" / "run") == names(home / "new" / "sweep" / "runs" / "0") == RUN_FILES


@pytest.mark.slow
@posix
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("fault", [kill, fill_disk])
def test_a_sweep_struck_at_any_file_operation_resumes_to_the_same_end(tmp_path, monkeypatch, fault):
    def start(folder):
        with ThreadPoolExecutor(1) as thread:
            sweep(SMALL, {}, executor=thread, out=folder, trajectories=True)

    def stored(folder):
        rows = pd.read_parquet(folder / "results.parquet")
        return rows.to_csv(), contents(Run.load(folder / "runs" / "0")), names(folder) - {".lock"}

    start(tmp_path / "whole")
    files = {name: (tmp_path / "whole" / "runs" / "0" / name).read_bytes() for name in RUN_FILES}
    played = sweeping._Played(simulate(SMALL).summary(), files)
    monkeypatch.setattr(sweeping._Player, "__call__", lambda *_: played)  # only to save time
    for step in itertools.count():
        folder = tmp_path / f"struck{step}"
        if not interrupted(partial(start, folder), step, fault, folder):
            break
        start(folder)
        assert stored(folder) == stored(tmp_path / "whole")
    assert step > 20


def test_an_overwrite_in_the_middle_of_a_load_is_noticed(tmp_path, monkeypatch):
    simulate(SMALL, out=tmp_path)

    def read_then_overwrite(file):
        frame = parquet.read_frame(file)
        simulate(SMALL, seed=9, out=tmp_path, overwrite=True)
        return frame

    monkeypatch.setattr(run_module, "read_frame", read_then_overwrite)
    with pytest.raises(InputError, match="overwritten while"):
        Run.load(tmp_path)


def test_the_slower_of_two_runs_into_a_new_folder_is_kept_beside_it(tmp_path):
    def overtake(done, total):
        if done == 2:
            simulate(SMALL, seed=2, out=tmp_path / "out")

    with pytest.raises(InputError, match="already exists") as refusal:
        simulate(SMALL, seed=1, out=tmp_path / "out", progress=overtake)
    (kept,) = names(tmp_path) - {"out"}
    assert kept in str(refusal.value)
    assert [Run.load(tmp_path / name).scenario.seed for name in ("out", kept)] == [2, 1]


def test_writers_at_the_same_moment_leave_one_whole_run(tmp_path):
    runs = [simulate(SMALL, seed=seed) for seed in range(6)]
    with ThreadPoolExecutor(6) as threads:
        for _ in range(5):
            list(threads.map(lambda run: run.save(tmp_path, overwrite=True), runs))
            assert contents(Run.load(tmp_path)) in map(contents, runs)
    assert names(tmp_path) == RUN_FILES


def test_a_result_of_another_kind_goes_with_its_companions(tmp_path):
    folder = shutil.copytree(STORED / "stress", tmp_path / "out")
    for name in ("heat_map.png", "report.html", "notes.json"):
        (folder / name).write_text("{}")
    shutil.copy(folder / "stress.json", folder / "backup.json")
    assert command("run", "quadratic", "--rounds", 3, "--out", folder, "--overwrite").code == 0
    assert names(folder) == RUN_FILES | {"notes.json", "backup.json"}
    assert "Mechanism m1" in report(folder, tmp_path / "page.html").read_text()

    with staged(folder, overwrite=True) as scratch:
        write_manifest(scratch / "future.json", {})
        (scratch / "scenario.toml").write_text("")
    simulate(SMALL, out=folder, overwrite=True)
    assert names(folder) == RUN_FILES | {"notes.json", "backup.json", "scenario.toml"}


def test_a_folder_in_which_an_old_release_left_two_results_is_not_guessed_at(tmp_path):
    for kind in ("run", "stress"):
        shutil.copytree(STORED / kind, tmp_path, dirs_exist_ok=True)
    with pytest.raises(InputError, match="both a run and a stress test"):
        report(tmp_path, tmp_path / "page.html")


def test_a_coalitions_deviation_replaces_the_curves_of_a_single_one(tmp_path):
    (tmp_path / "curves.png").touch()
    pair = ["--sensor", "s0", "--sensor", "s1"]
    assert command("deviate", "quadratic", *pair, "--out", tmp_path, "--overwrite").code == 0
    assert names(tmp_path) == {"members.csv"}


@posix
def test_a_report_on_a_full_disk_keeps_the_good_page(tmp_path):
    import resource

    simulate(SMALL, out=tmp_path)
    page = report(tmp_path, tmp_path / "report.html").read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(page) // 2, limits[1]))
    try:
        result = command("report", tmp_path, "--overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.code == 2
    assert f"{tmp_path / 'report.html'}: File too large" in result.err
    assert (tmp_path / "report.html").read_bytes() == page
    assert names(tmp_path) == RUN_FILES | {"report.html"}


@pytest.mark.slow
@posix
@pytest.mark.parametrize("sent", [signal.SIGTERM, signal.SIGKILL])
def test_scratch_is_removed_at_once_or_by_the_next_save_but_never_in_use(tmp_path, sent):
    arguments = ["run", "quadratic", "--rounds", "3000000", "--set", "record.every=1000"]
    program = [sys.executable, "-m", "sensing_game", *arguments, "--out", tmp_path / "long"]
    with subprocess.Popen(program) as process:
        try:
            until(lambda: list(tmp_path.glob(".partial-*/")))
            simulate(SMALL, out=tmp_path / "first")
            assert list(tmp_path.glob(".partial-*/"))
        finally:
            process.send_signal(sent)
    assert process.returncode == -sent
    assert (names(tmp_path) == {"first"}) == (sent == signal.SIGTERM)
    simulate(SMALL, out=tmp_path / "second")
    assert names(tmp_path) == {"first", "second"}


@pytest.mark.slow
@pytest.mark.parametrize("place", ["run-18:30", "s3:", "~/res"])
def test_every_reader_and_writer_takes_a_colon_or_a_tilde(tmp_path, monkeypatch, place):
    for name in ("home", "here"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "here")
    real = tmp_path / place.replace("~", "home") if "~" in place else tmp_path / "here" / place
    shutil.copytree(CASES, real)
    roster = f"sensors.roster={place}/crowd.csv" if "~" in place else "seed=1"
    for line in (
        f"run {place}/crowd.toml --rounds 3 --out={place}/run",
        f"report {place}/run",
        f"design {place}/crowd.toml --set {roster} --out={place}/design",
    ):
        result = command(*line.split())
        assert result.code == 0, result.err
    Run.load(f"{place}/run").save(f"{place}/copy")
    assert len(simulate(SMALL, out=f"{place}/streamed").sensors) == 20
    Stress.load(STORED / "stress").save(f"{place}/stress")
    assert report(f"{place}/stress", f"{place}/stress.html").exists()
    with ThreadPoolExecutor(1) as thread:
        sweep(SMALL, {}, executor=thread, out=f"{place}/sweep", trajectories=True)
    assert len(load_sweep(f"{place}/sweep", "sensors")) == 20
    assert {"run", "design", "copy", "streamed", "stress", "stress.html", "sweep"} <= names(real)
    assert "~" not in names(tmp_path / "here")


@pytest.mark.parametrize("error", [pa.ArrowMemoryError("malloc failed"), OSError("std::bad_alloc")])
def test_too_little_memory_is_not_called_a_damaged_file(tmp_path, monkeypatch, error):
    def fail(*arguments, **options):
        raise error

    simulate(SMALL, out=tmp_path)
    monkeypatch.setattr(parquet.pq.ParquetFile, "read", fail)
    said = command("report", tmp_path).err
    assert "not enough memory" in said
    assert "damaged" not in said


def test_a_report_reads_only_part_of_the_trajectories_and_shows_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_BUFFER_ROWS", 50)
    monkeypatch.setattr(run_module, "_READ_AT_ONCE", 0)
    scenario = case("deviants", rounds=2000, sensors__start="random")
    stored, kept = simulate(scenario, out=tmp_path / "run"), simulate(scenario)
    rows, columns = np.array([0, 51, 52, 53, 4000, 7999]), ["sensor", "payment"]
    expected = pd.DataFrame(kept.sensors.loc[rows, columns]).reset_index(drop=True)
    assert_frame_equal(stored.take_sensors(rows, columns), expected)
    whole = report(kept, tmp_path / "whole.html").read_text()
    monkeypatch.setattr(parquet, "free_memory", lambda: 0)
    monkeypatch.setattr("sensing_game.analysis.plots.runs._ROWS_AT_ONCE", 999)
    assert report(tmp_path / "run", tmp_path / "part.html").read_text() == whole
