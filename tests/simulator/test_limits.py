from types import SimpleNamespace

import pytest
from support import case, command

from sensing_game import simulate, sweep
from sensing_game.mechanism import InputError
from sensing_game.simulator import limits

GB = 10**9


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 100),
        ({"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": "max"}, 100),
        (  # Slurm under version 2: the job has the limit, and its other tasks use some of it
            {
                "proc/self/cgroup": "0::/slurm/job/step",
                "sys/fs/cgroup/slurm/job/step/memory.max": "max",
                "sys/fs/cgroup/slurm/job/memory.max": 8 * GB,
                "sys/fs/cgroup/slurm/job/memory.current": 7 * GB,
                "sys/fs/cgroup/slurm/job/memory.stat": f"active_file {GB}\ninactive_file {GB}",
                "sys/fs/cgroup/slurm/memory.max": 50 * GB,
            },
            3,
        ),
        (  # Slurm under version 1
            {
                "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/",
                "sys/fs/cgroup/memory/other/memory.limit_in_bytes": 0,
                "sys/fs/cgroup/memory/job/step/memory.limit_in_bytes": 9223372036854771712,
                "sys/fs/cgroup/memory/job/memory.limit_in_bytes": 8 * GB,
                "sys/fs/cgroup/memory/job/memory.usage_in_bytes": 5 * GB,
                "sys/fs/cgroup/memory/job/memory.stat": (
                    f"total_active_file 0\ntotal_inactive_file {GB}"
                ),
            },
            4,
        ),
        (  # Docker under version 1 mounts the container's own group at the top
            {
                "proc/self/cgroup": "4:memory:/docker/abc",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": 6 * GB,
            },
            5,
        ),
    ],
)
def test_free_memory_heeds_every_control_group(tmp_path, monkeypatch, files, free):
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=GB))
    machine = SimpleNamespace(available=100 * GB)
    stand_in = SimpleNamespace(virtual_memory=lambda: machine, Process=lambda: process)
    monkeypatch.setattr(limits, "psutil", stand_in)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert limits.free_memory(tmp_path) == free * GB


def assert_one_line(result, cause):
    assert result.code == 2
    assert cause in result.err
    assert result.err.count("\n") == 1
    assert len(result.err) < 500


MONSTERS = {
    "lists": ("[" * 5000 + "]" * 5000, "nested"),
    "fewer lists": ("[" * 300 + "]" * 300, "nested"),
    "tables": ("{a=" * 5000 + "1" + "}" * 5000, "nested"),
    "dotted": ("{" + "a." * 2000 + "a=1}", "nested"),
    "digits": ("9" * 5000, "digits"),
    "hex digits": ("0x" + "f" * 5000, "digits"),
}


@pytest.mark.parametrize("name", MONSTERS)
def test_a_monstrous_value_is_refused_in_a_line(tmp_path, name):
    text, cause = MONSTERS[name]
    (tmp_path / "monster.toml").write_text(f"seed = {text}")
    assert_one_line(command("design", tmp_path / "monster.toml"), cause)
    assert_one_line(command("design", "quadratic", "--set", f"seed={text}"), cause)
    assert_one_line(command("sweep", "quadratic", "--vary", f"seed={text}"), cause)


@pytest.mark.parametrize("key", ["a." * 5000 + "a", "sensors." + "9" * 5000], ids=["deep", "long"])
def test_a_monstrous_key_is_refused_in_a_line(key):
    assert_one_line(command("design", "quadratic", "--set", f"{key}=1"), "too long")


@pytest.mark.parametrize("name", ["lists", "fewer lists", "digits"])
def test_a_monstrous_manifest_is_refused_in_a_line(tmp_path, name):
    text, cause = MONSTERS[name]
    simulate(case("quadratic", rounds=2), out=tmp_path)
    manifest = tmp_path / "run.json"
    manifest.write_text(manifest.read_text().replace('"seed": ', f'"x": {text}, "seed": '))
    assert_one_line(command("report", tmp_path), cause)


def test_monstrous_values_from_python_are_refused():
    endless = []
    endless += [endless, endless]
    with pytest.raises(InputError, match="nested"):
        case("quadratic", sensors__policy=endless)
    with pytest.raises(InputError, match="digits"):
        simulate(case("quadratic"), seed=10**5000)
    with pytest.raises(InputError, match="digits"):
        sweep(case("quadratic"), {"seed": [10**5000]})
