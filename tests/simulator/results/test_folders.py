"""What counts as an empty folder, what reaches the disk, and what a spreadsheet sees."""

import csv
import errno
import os
import random
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from support import case

from sensing_game import Run, simulate, sweep
from sensing_game.mechanism import InputError
from sensing_game.simulator.results.folders import staged_file
from sensing_game.simulator.tables import export

SMALL = case("quadratic", rounds=3)


def save_run(folder):
    simulate(SMALL, out=folder)


def save_sweep(folder):
    with ThreadPoolExecutor(1) as thread:
        sweep(SMALL, {}, executor=thread, out=folder, trajectories=True)


def save_page(folder):
    with staged_file(folder / "report.html") as file:
        file.write_text("page")


@pytest.mark.parametrize("save", [save_run, save_sweep])
def test_a_systems_clutter_leaves_a_folder_empty_but_a_users_file_does_not(tmp_path, save):
    clutter = [tmp_path / name for name in (".DS_Store", "Thumbs.db", "._x", ".gitkeep")]
    for file in (*clutter, tmp_path / ".notes"):
        file.write_text("kept")
    with pytest.raises(InputError, match="not empty"):
        save(tmp_path)
    (tmp_path / ".notes").unlink()
    save(tmp_path)
    assert list(tmp_path.glob("*.parquet"))
    assert {file.read_text() for file in clutter} == {"kept"}


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot flush a folder")
@pytest.mark.parametrize("save", [save_run, save_sweep, save_page])
def test_each_file_is_flushed_before_it_moves_and_its_folder_after(tmp_path, monkeypatch, save):
    flushed = set()
    moved = []
    replace = Path.replace

    def checked_replace(source, target):
        assert source.stat().st_ino in flushed
        flushed.discard(source.stat().st_ino)
        flushed.discard(target.parent.stat().st_ino)
        moved.append(target)
        return replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    monkeypatch.setattr(Path, "replace", checked_replace)
    save(tmp_path)
    folders = {file.parent for file in moved if file.is_relative_to(tmp_path)}
    assert folders
    assert {folder.stat().st_ino for folder in folders} <= flushed


def test_a_failed_flush_keeps_the_old_result_unless_the_disk_has_no_flush(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(code, os.strerror(code))

    simulate(SMALL, seed=1, out=tmp_path)
    monkeypatch.setattr(os, "fsync", fail)
    code = errno.ENOSPC
    with pytest.raises(OSError, match="No space"):
        simulate(SMALL, seed=2, out=tmp_path, overwrite=True)
    assert Run.load(tmp_path).scenario.seed == 1
    code = errno.EINVAL
    simulate(SMALL, seed=2, out=tmp_path, overwrite=True)
    assert Run.load(tmp_path).scenario.seed == 2


def restored(text):
    for pattern, replacement in export.UNESCAPES:
        text = re.sub(pattern, replacement, text)
    return text


def test_text_is_no_formula_under_any_separator_and_can_be_restored(tmp_path):
    rng = random.Random(0)
    names = ["a;=1+1;", "a\t=1", "a\n=1", 'a;"=1"', "a;'=1"]
    names += ["".join(rng.choices("a;\t\n\r=@', \"", k=6)) for _ in range(300)]
    file = tmp_path / "out.csv"

    def cells(separator):
        with file.open(newline="", encoding="utf-8") as opened:
            return list(csv.reader(opened, delimiter=separator))

    for name in names:
        export.write_csv(pd.DataFrame({"sensor": [name], "pay": 1.5, "x;=1": name}), file)
        for separator in ",;\t":
            assert not [cell for row in cells(separator) for cell in row if re.match("[=@]", cell)]
        assert [restored(cell) for cell in cells(",")[1]] == [name, "1.5", name]
    export.write_csv(pd.DataFrame({"name": ["a;=1+1;"], "pay": 1.5}), file)
    assert file.read_text().splitlines()[1] == '"a;=1+1;",1.5'
