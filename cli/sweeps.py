"""The command `sweep`."""

import re
from itertools import islice, product
from typing import Annotated, Any

import typer

from ..simulator.account import Account, Table
from ..simulator.layout import counted, number, rounded
from .options import (
    AsJson,
    Changes,
    Out,
    Rounds,
    ScenarioName,
    Seed,
    Workers,
    key_and_text,
    load_scenario,
)
from .output import Answer, Block, Commands, Next, complain, flags, progress_bar, same_game

_TOKENS = re.compile(r"""  "(?:\\.|[^"\\])*"  |  '[^']*'  |  .  """, re.VERBOSE | re.DOTALL)
"""Quoted text as a whole, or else one character."""
_CELLS_SHOWN = 40
_MOST_LABELS = 3
"""A table that comes in parts repeats this many of the varied keys. More may not fit."""
_MACHINE_FAILED = 1
_INTERRUPTED = 130
"""Exit codes."""


def _split(key: str, text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    from ..mechanism.errors import InputError

    if not text.strip():
        return []
    values = [""]
    depth = 0
    for token in _TOKENS.findall(text):
        if token in ("{", "["):
            depth += 1
        elif token in ("}", "]"):
            depth -= 1
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise InputError(
            f"--vary {key}: the brackets in {text!r} do not pair up. Put the whole of KEY=A,B in "
            "single quotes, so that the shell leaves it alone."
        )
    if not all(value.strip() for value in values):
        raise InputError(f"--vary {key} has an empty value in {text!r}. Remove the spare comma.")
    return values


def _axes(assignments: list[str]) -> dict[str, list[Any]]:
    from ..mechanism.errors import InputError
    from ..simulator.scenario.overrides import parse_value

    axes: dict[str, list[Any]] = {}
    for key, text in (key_and_text(assignment, "--vary") for assignment in assignments):
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all its values once: {key}=A,B.")
        axes[key] = [parse_value(value) for value in _split(key, text)]
    return axes


def _varied(results: Any) -> list[str]:
    return list(results.columns[1 : results.columns.get_loc("replication")])


def _by_cell(results: Any, replications: int) -> Any:
    """A row for each combination, with means over the replications that did not fail."""
    varied = _varied(results)
    cells = results.groupby(results["run"] // replications)
    shown = results[varied].iloc[::replications].reset_index(drop=True)
    for name, title in {"mse": "MSE", "payment": "payment"}.items():
        realised = cells[f"realised_{name}"]
        errors = realised.sem() if replications > 1 else cells[f"realised_{name}_se"].first()
        shown[f"promised {title}"] = cells[f"promised_{name}"].mean()
        shown[f"realised {title}"] = list(map(number, realised.mean(), errors))
    shown["NashConv"] = cells["nash_conv"].mean()
    if results["error"].notna().any():
        shown["failed"] = cells["error"].count()
    return shown


def _means(results: Any, replications: int, column: str) -> Any:
    return results.groupby(results["run"] // replications)[column].mean()


def _span(means: Any) -> str:
    low, high = rounded(means.min()), rounded(means.max())
    return f"was {low}" if low == high else f"ran from {low} to {high}"


def _account(results: Any, replications: int) -> Account:
    failed = int(results["error"].count())
    mse = _means(results, replications, "realised_mse")
    pay = _means(results, replications, "promised_payment")
    answer = (
        f"Over {counted(len(mse), 'combination')} of values, the realised mean squared error (MSE) "
        f"{_span(mse)}, and the promised pay for a round {_span(pay)}."
    )
    if failed == len(results):
        answer = "Every run failed."
    elif failed:
        answer += f" That leaves out {failed:,} of the {len(results):,} runs, which failed."
    rows = _by_cell(results, replications)
    varied = _varied(results)
    if len(varied) > 1:  # to save room, a key's heading takes two lines
        rows = rows.rename(columns={key: key.replace(".", ".\n", 1) for key in varied})
    labels = min(max(len(varied), 1), _MOST_LABELS)
    table = Table(rows, "Means ± one standard error:", _CELLS_SHOWN, labels)
    note = (
        f"Each combination had {counted(replications, 'run')}. NashConv is the sum of what each "
        "sensor could gain by changing its play alone, in the last round."
    )
    return Account(answer, [table], [note])


def _least_accurate(results: Any, replications: int, vary: list[str]) -> list[str]:
    """The changes that give the combination with the highest MSE, as the user wrote them."""
    axes = [key_and_text(assignment, "--vary") for assignment in vary]
    choices = [[f"{key}={value}" for value in _split(key, text)] for key, text in axes]
    place = _means(results, replications, "realised_mse").idxmax()
    return list(next(islice(product(*choices), place, None)))


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A key and the values to try. Repeat it for a grid."),
    ] = None,
    replications: Annotated[
        int, typer.Option(help="Runs of each combination, on different seeds.")
    ] = 1,
    workers: Workers = None,
    out: Out = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    trajectories: Annotated[
        bool, typer.Option("--trajectories", help="Save each whole run under --out.")
    ] = False,
    changes: Changes = None,
    rounds: Rounds = None,
    seed: Seed = None,
    as_json: AsJson = False,
) -> Answer:
    """Play a scenario for every combination of some values.

    With --out, the same command again plays only the runs that are missing.
    """
    from ..simulator.parallel.attempts import is_machine_failure
    from ..simulator.sweeps import sweeping

    loaded = load_scenario(scenario, changes, rounds=rounds, seed=seed)
    try:
        with progress_bar("Runs") as progress:
            results = sweeping.sweep(
                loaded,
                _axes(vary or []),
                replications=replications,
                workers=workers,
                scheduler=scheduler,
                out=out,
                trajectories=trajectories,
                progress=progress,
            )
    except KeyboardInterrupt:
        kept = f"Finished runs are in {out}, and the same command does the rest."
        complain("interrupted", kept if out else "Nothing was saved. With --out, a sweep resumes.")
        raise typer.Exit(_INTERRUPTED) from None
    failed = int(results["error"].count())
    blocks: list[Block] = [_account(results, replications)]
    if out:
        blocks.append(f"Saved {out / 'results.parquet'}, with a row for each run.")
    if results["realised_mse"].notna().any():
        worst = [*(changes or ()), *_least_accurate(results, replications, vary or [])]
        words = ["run", *same_game(scenario, worst, seed), *flags(rounds=rounds)]
        blocks.append(Next("to judge a run of the least accurate combination", words))
    data = {"runs": len(results), "failed": failed, "results": results}
    may_succeed_later = any(map(is_machine_failure, results["error"].dropna()))
    return Answer(data, blocks, exit_code=_MACHINE_FAILED if may_succeed_later else 0)


COMMANDS: Commands = {"sweep": sweep}
