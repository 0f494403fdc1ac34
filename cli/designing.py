"""The command `design`."""

from typing import Annotated, Any

import typer

from ..simulator.layout import number
from .options import AsJson, Changes, Out, Overwrite, ScenarioName, Seed, load_scenario
from .output import Answer, Block, Next, same_game


def design(
    scenario: ScenarioName,
    changes: Changes = None,
    seed: Seed = None,
    budget: Annotated[
        float | None,
        typer.Option(
            metavar="AMOUNT",
            help="In place of the target, buy the lowest MSE for this much pay a round.",
        ),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> Answer:
    """Show whom to hire, their contracts, and the offer in words.

    Each is asked for an effort, which is the precision of its measurement. It is paid gamma, less
    beta times the squared gap between its estimate and a reference, such as another's measurement.
    """
    from ..mechanism.errors import InputError
    from ..simulator.results.folders import staged
    from ..simulator.tables import write_csv

    loaded = load_scenario(scenario, changes, seed=seed)
    words = same_game(scenario, changes, seed)
    notes: list[Block] = []
    if budget is not None:
        from ..analysis.frontiers import changes_for_budget

        bought = changes_for_budget(loaded, budget)
        loaded = loaded.override(bought)
        for key, value in bought.items():
            words += ["--set", f"{key}={value!r}"]
        notes.append(_budget_note(budget, loaded.design().honest_cost))
    found = loaded.design()
    if found.payroll.price.problem:
        raise InputError(found.payroll.price.problem)
    if out:
        with staged(out, overwrite) as folder:
            write_csv(found.contracts, folder / "contracts.csv")
        notes.append(f"Saved {out / 'contracts.csv'}.")

    data: dict[str, Any] = {
        "target_mse": loaded.mechanism.target_mse,
        "payment_sd": found.payment_sd,
        "effort_is_best_reply": found.effort_is_best_reply,
        "offer": found.offer() if found.recruits else None,
        "sensors": found.contracts,
    }
    if found.has_paydays:
        data |= {
            "floor_cost": found.floor_cost,
            "total_paid": found.total_paid,
            "empty_payslip_chance": found.empty_payslip_chance,
            "shortest_pay_period": found.shortest_pay_period,
            "payslips": found.payslips,
        }
    if found.recruits and not as_json:
        from ..analysis.savings import best_saving

        notes.insert(0, str(best_saving(loaded) or ""))
        notes.append(Next("to see whether any one sensor gains by cheating", ["check", *words]))
    return Answer(found.summary() | data, [found.account(), *notes])


def _budget_note(budget: float, honest_cost: float) -> str:
    note = f"This is the most accurate design found for a mean pay of {number(budget)} a round."
    return f"{note} The honest sensor is not paid from that." if honest_cost else note
