"""The layout, the wheel, the scenario scripts, and the code in the docs."""

import ast
import inspect
import io
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout
from dataclasses import fields
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest
from support import CASES, ROOT, command, too_wide

from sensing_game import Scenario, analysis, simulate
from sensing_game.agents.policies.catalogue import POLICIES
from sensing_game.mechanism.costs import COST_KINDS
from sensing_game.mechanism.rules.catalogue import PAYMENTS
from sensing_game.mechanism.rules.fusion import FUSIONS
from sensing_game.mechanism.rules.references import REFERENCES
from sensing_game.scenarios import scripts
from sensing_game.simulator.scenario import sections
from sensing_game.simulator.scenario.validation import Keys

LAYERS = ("mechanism", "agents", "simulator", "analysis", "scenarios", "cli")
SOURCES = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def package_of(path):
    return ".".join(("sensing_game", *path.parent.relative_to(ROOT).parts))


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package_of(path))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_folders_import_only_from_those_above_them():
    for path in SOURCES:
        layer = path.relative_to(ROOT).parts[0]
        for top, *rest in (name.split(".") for name in imports_of(path)):
            if top == "sensing_game" and rest[0] not in LAYERS:
                assert layer in ("scenarios", "cli"), path
            elif top == "sensing_game":
                assert LAYERS.index(rest[0]) <= LAYERS.index(layer), path
            elif layer == "mechanism":
                assert top in {"numpy", "scipy", *sys.stdlib_module_names}, path


def module_of(path):
    return package_of(path) if path.stem == "__init__" else f"{package_of(path)}.{path.stem}"


def test_no_imports_form_a_circle():
    """Among modules, and among the subfolders of one folder. Deferred imports count."""
    modules = {module_of(path): path for path in SOURCES}
    graph, folders = {}, {}
    for module, path in modules.items():
        names = {name if name in modules else name.rpartition(".")[0] for name in imports_of(path)}
        graph[module] = names & modules.keys() - {module}
        own, used = package_of(path), {package_of(modules[name]) for name in graph[module]}
        if own.count(".") > 1:
            folders.setdefault(own, set()).update(f for f in used - {own} if f.count(".") > 1)
    for each in graph, folders:
        assert list(TopologicalSorter(each).static_order())


NAMED_TUPLE = {"_replace", "_make", "_asdict", "_fields"}


@pytest.mark.parametrize("path", SOURCES, ids=module_of)
def test_a_module_uses_no_underscore_name_of_another(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    defined |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {
        node.id
        for node in nodes
        if isinstance(getattr(node, "ctx", 0), ast.Store) and isinstance(node, ast.Name)
    }
    used = {node.attr for node in attributes} - defined
    used |= {name.rpartition(".")[2] for name in imports_of(path)}
    ours = "\n".join(other.read_text(encoding="utf-8") for other in SOURCES if other != path)
    private = {name for name in used - NAMED_TUPLE if re.match("_[^_]", name)}
    assert not {name for name in private if re.search(rf"(def |\.|^ *){name}\b", ours, re.M)}


def test_the_tests_mirror_the_folders():
    for test in (ROOT / "tests").glob("*/**/test_*.py"):
        folder = test.parent.relative_to(ROOT / "tests")
        assert folder.name == "released" or (ROOT / folder).is_dir(), test


@pytest.mark.parametrize("layer", LAYERS)
def test_every_public_name_loads_and_is_offered_for_completion(layer):
    package = import_module(f"sensing_game.{layer}")
    for name in package.__all__:
        assert not isinstance(getattr(package, name), ModuleType), name
        assert name in dir(package)


def test_a_worker_imports_no_plotting():
    modules = "sensing_game.analysis.attacks.stress_test, sensing_game.analysis.equilibria.check"
    code = f"import sys, {modules}; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_no_package_is_missing_from_the_build():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {"sensing_game", *map(package_of, SOURCES)}


@pytest.mark.slow
def test_the_wheel_works_beside_a_users_own_agents_module(tmp_path):
    source, site, home = (tmp_path / name for name in ("source", "site", "home"))
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    )
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    shutil.unpack_archive(next((source / "dist").glob("*.whl")), site, "zip")
    files = {p.relative_to(source) for layer in LAYERS for p in (source / layer).rglob("*.*")}
    assert files | {p.relative_to(source / "api") for p in (source / "api").iterdir()} == {
        p.relative_to(site / "sensing_game") for p in (site / "sensing_game").rglob("*.*")
    }

    shutil.copytree(CASES, home)
    (home / "agents.py").write_text("raise SystemExit('the wrong agents')")
    code = (
        f"import sensing_game.cli as cli; assert cli.__file__.startswith({str(site)!r}); cli.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", code, "run", "crowd.toml", "--json"],
        cwd=home,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        check=True,
    )
    assert json.loads(result.stdout)["promised_payment"] == pytest.approx(1.02)


FINDINGS = {
    "adaptive_estimator": "from 4.00 to 2.00",
    "collusion": "honest: a ring of 2 already gains. coalition_proof: no gain was found",
    "convergence": "settled at the designed equilibrium",
    "defences": "none pays against: coalition_proof",
    "drifting_truth": "cuts pay from 4 to 1.17",
    "harden": "proved to hold, if 6 of 20 recruits attack within their budget and the rest are "
    "truthful, has an honest sensor, coalition-proof pay and a reserve",
    "honest_sensor": "honest sensor, the designed equilibrium is dominant",
    "idle_collapse": "0 of 20 still measure",
    "learners": "imitation: the typical sensor ends 26% from its asked effort",
    "m2": "m2 pays 42.5",
    "misreporting": "costs the liar 0 and the others 8",
    "naive_rules": "flat: effort 0",
    "nonnegative_pay": "29.2 a sensor",
    "one_deviates": "best effort is 1",
    "own_rule": "Bonus pays 7.03 a round",
    "pooling": "two poolers lose 1.33",
    "real_pay": "posted price: the MSE is 1.0 times the target, the bill is 56",
    "reinforcement": "paper's pay: the ring found an exploit",
    "replay_readings": "enerated",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", scripts())
def test_a_script_prints_its_finding_and_saves_a_plot(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(scripts()[name]), run_name="__main__")
    printed = capsys.readouterr().out
    assert FINDINGS[name] in " ".join(printed.split())
    assert not too_wide(printed)
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def run_block(language, block, names):
    """What it prints. A block that opens with `# name.ext` is that file.

    Shell lines that start with `sensing-game` run, unless they wait for a person or a cluster.
    """
    printed = io.StringIO()
    if file := re.match(r"# (\w+\.\w+)\n", block):
        Path(file[1]).write_text(block, encoding="utf-8")
    elif language == "python":
        with (
            redirect_stdout(printed),
            pd.option_context("display.width", 200, "display.max_columns", 50),
        ):
            exec(compile(block, "the page", "exec"), names)
    elif language == "sh":
        for line in block.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words[:1] == ["sensing-game"] and not {"dashboard", "--scheduler"} & set(words):
                result = command(*words[1:])
                assert result.code == 0, (line, result.err)
                assert not too_wide(result.out + result.wrapped_err), line
                printed.write(result.out)
    return printed.getvalue()


def shows(shown, printed):
    """Whether the words are the same. … stands for any that are left out."""
    words = ("(?:.* )?" if word == "…" else re.escape(f"{word} ") for word in shown.split())
    return bool(re.fullmatch("".join(words), " ".join([*printed.split(), ""])))


def test_shown_output_may_leave_out_whole_words_only():
    printed = "pay  is 12\nand the MSE 0.25\n"
    for shown in ("pay is 12 and the MSE 0.25", "pay … 0.25", "… MSE …", "pay is 12 …"):
        assert shows(shown, printed), shown
    for shown in ("pay is 12", "pay is 1 …", "… 25", "… MSE … pay …"):
        assert not shows(shown, printed), shown


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_printed(page, tmp_path, monkeypatch):
    """Its blocks run in order in an empty folder, and print what its `output` blocks show."""
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__main__"}, ""
    for language, block in blocks_of(page):
        if language == "output":
            assert shows(block, printed), f"The page shows:\n{block}\nThe code prints:\n{printed}"
        else:
            printed = run_block(language, block, names)


def test_the_readmes_slow_command_is_quoted_from_a_page_that_runs_it():
    (quoted,) = (block for kind, block in blocks_of(PAGES[0]) if kind == "console")
    line, _, shown = quoted.removeprefix("$ ").partition("\n")
    blocks = [block.strip() for _, block in blocks_of(ROOT / "docs" / "attacks.md")]
    assert shows(shown, blocks[blocks.index(line) + 1])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in slugs, f"{file}#{anchor}"
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


def code_in(page):
    """The text of each `span`, line by line."""
    lines = (ROOT / "docs" / page).read_text(encoding="utf-8").splitlines()
    return [re.findall(r"`([^`]+)`", line) for line in lines]


def words_in(lines):
    return {word for spans in lines for span in spans for word in re.findall(r"[\w-]+", span)}


def words_of_row(page, name):
    """The code in the lines that begin with this name."""
    lines = code_in(page)
    return words_in(each for each in lines if each and re.match(rf"{name}\b", each[0]))


def test_the_map_of_the_code_has_every_folder_and_no_stale_path():
    lines = [
        [span for span in spans if re.search(r"/|\.pyi?$", span)] for spans in code_in("code.md")
    ]
    for spans in filter(None, lines):
        for span in spans:
            assert "/" not in spans[0] or any(
                (folder / span).exists() for folder in (ROOT, ROOT / spans[0])
            ), span
    folders = {f"{path.parent.relative_to(ROOT).as_posix()}/" for path in SOURCES}
    assert folders <= {span for spans in lines for span in spans}


@pytest.mark.parametrize("layer", ["", *LAYERS])
def test_the_reference_has_every_public_name_and_argument(layer):
    package = import_module(f"sensing_game.{layer}".rstrip("."))
    for name in package.__all__:
        assert name in words_in(code_in("reference.md"))
        if inspect.isfunction(function := getattr(package, name)):
            missing = inspect.signature(function).parameters.keys() - words_of_row(
                "reference.md", name
            )
            assert not missing, name


def test_the_reference_has_every_field_and_column_of_a_result():
    scenario = Scenario.from_file("quadratic", {"rounds": 30})
    results = [
        scenario.design(),
        simulate(scenario),
        analysis.check(scenario),
        analysis.deviate(scenario, 0, rounds=30),
        analysis.deviate_together(scenario, [0, 1], rounds=30),
        analysis.find_attack(scenario, [0, 1], rounds=30),
        analysis.stress(scenario, attacks=["liar"], defences=["none"], rounds=30, workers=1),
    ]
    names = {field.name for field in fields(analysis.Hardened)}
    for result in results:
        names |= result.summary().keys()
        for frame in (getattr(result, name) for name in dir(result)):
            names |= set(frame) if isinstance(frame, pd.DataFrame) else set()
    stems = {re.sub("(_before|_after)?(_se|_low|_high)?$", "", name) for name in names}
    listed = words_in(code_in("reference.md"))
    assert not {
        stem for stem in stems - listed if not {f"{stem}_before", f"{stem}_after"} <= listed
    }


def test_the_reference_has_every_scenario_key():
    spans = {span for spans in code_in("scenarios.md") for span in spans}
    tables = {name.lower(): each for name, each in vars(sections).items()}
    for table in Keys.model_fields.keys() - {"rounds", "seed"}:
        prefix = "" if table in ("sensors", "attackers") else f"{table}."
        assert not {prefix + key for key in tables[table].model_fields} - spans
    assert not {"rounds", "seed", *COST_KINDS, *PAYMENTS, *REFERENCES, *FUSIONS} - spans


@pytest.mark.parametrize("name", POLICIES)
def test_the_reference_has_every_policy_and_its_keys(name):
    listed = words_of_row("policies.md", name)
    for parent in listed & {"fixed", "ring"}:  # "those of `fixed`"
        listed |= words_of_row("policies.md", parent)
    assert not {name, *inspect.signature(POLICIES[name]).parameters} - listed


def test_the_reference_has_every_command_and_flag():
    names = re.findall(r"^  (\w+)  ", command("--help").out.partition("Commands:")[2], re.MULTILINE)
    assert "harden" in names
    for name in names:
        flags = set(re.findall(r"^  (--[\w-]+)", command(name, "--help").out, re.MULTILINE))
        assert not {name, *flags} - {"--help", "--json"} - words_of_row("commands.md", name)
