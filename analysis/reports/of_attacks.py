"""What the reports on a stress test and on a hardened design say."""

from collections import Counter

import pandas as pd

from ...simulator.layout import counted
from ..attacks.cautions import without_dust
from ..attacks.defences import PART_NAMES
from ..attacks.hardened import Hardened
from ..attacks.stress_result import Stress
from ..plots.hardening import price_figure, price_finding
from ..plots.stress import finding, stress_figure
from .contents import Contents, Picture, Section, with_interval
from .verdict import Verdict

_FIGURES = {
    "mse_ratio": "MSE ÷ target",
    "attacker_gain": "attacker's gain",
    "spending_ratio": "spending ÷ plan",
    "truthful_loss": "another's loss",
}
_INTERVALS = (
    "Brackets hold a 95% interval; without them, it is too narrow to show. "
    "Gains and losses are for one sensor in one round."
)
_SEARCHES = "worst_gain and worst_damage are the best attacks that a search found."


def _answers(holds: pd.Series) -> pd.Series:
    return holds.map({True: "yes", False: "no"}).fillna("undecided")


def _heat_map(result: Stress, metric: str) -> Section:
    figure = stress_figure(result, (metric,))
    figure.axes[0].set_title("", loc="left")  # the heading says it
    return Section(finding(result, metric), picture=Picture.of(figure))


def _cells(cells: pd.DataFrame, *more: str) -> pd.DataFrame:
    table = cells.filter(["attack", "attackers", *more]).assign(
        target=cells["target"], pays=cells["verdict"].replace({"pays": "yes", "does_not_pay": "no"})
    )
    for name, label in _FIGURES.items():
        figures = cells[[name, f"{name}_low", f"{name}_high"]]
        unit = 1 if "ratio" in name else cells["planned_spending"].min()
        figures = figures.apply(without_dust, unit=unit)
        table[label] = [with_interval(*row) for row in figures.to_numpy()]
    return table


def of_stress(result: Stress) -> Contents:
    cells = result.cells
    defences = result.defences
    answers = _answers(defences["holds"])
    tally = Counter(answers)
    held = tally["yes"]
    holds: bool | None
    if held:
        holds = True
        title = f"{held:,} of {counted(len(defences), 'defence')} held against every attack tried."
    elif tally["undecided"]:
        holds = None
        title = "No defence is shown to hold against every attack."
    else:
        holds = False
        title = "No defence held against every attack."
    undecided = ((cells["verdict"] == "undecided") | (cells["target"] == "undecided")).sum()
    sections = [
        Section(
            f"Defences: {held:,} held, {tally['no']:,} failed, {tally['undecided']:,} undecided",
            "A defence holds if no attack pays and the MSE stays within "
            f"{1 + result.settings['tolerance']:g} times the target, at every number of attackers.",
            table=defences.assign(holds=answers).set_index(["defence", "holds"]).reset_index(),
        ),
        *(_heat_map(result, metric) for metric in _FIGURES),
        Section(
            f"{len(cells) - undecided:,} of {counted(len(cells), 'cell')} are decided",
            f"A cell is one attack, by one number of attackers, on one defence. {_INTERVALS}",
            table=_cells(cells, "defence"),
        ),
    ]
    about = (
        "Each attack was played at least {replications} times for {rounds} rounds, and compared "
        "with the same rounds without it. MSE is the mean squared error of the estimate. "
    ).format_map(result.settings) + _SEARCHES
    *others, cheapest = result.findings
    verdicts = [Verdict(cheapest, "", holds), *(Verdict("", text, None) for text in others)]
    return Contents(title, about, verdicts, sections)


def of_hardened(result: Hardened) -> Contents:
    answer, grounds, *rest = result.findings
    cells = result.cells
    designs = result.designs
    parts = result.parts.assign(part=result.parts["part"].map(PART_NAMES))
    answers = designs.filter(["holds", "contained"])
    tried = designs.assign(**{name: _answers(answers[name]) for name in answers})
    contains = result.settings.get("without_fines")
    successes = (tried["contained" if contains else "holds"] == "yes").sum()
    survived = cells["survives"].isin([True])
    excused = (survived & (cells["target"] == "lost")).sum()
    but = f" ({excused:,} only by costing more than the attackers will spend)" if excused else ""
    dearest = parts.iloc[1:].nlargest(1, "cost")["part"].tolist()
    sections = [
        Section(
            "The price at each share of attackers",
            "Each point has this design's defences and the least reserve found: effort that is "
            "recruited beyond what the target needs.",
            Picture.of(price_figure(result)),
        ),
        Section(
            f"The dearest part is {dearest[0]}" if dearest else "Nothing was added to the design",
            "Each row adds one part to those above it.",
            table=parts.drop(columns=["attacks_that_pay", "attacks_that_harm"]),
        ),
        Section(
            f"The design survived {survived.sum():,} of {counted(len(cells), 'attack')}{but}",
            "Played on fresh seeds. An attack that costs its members more than the threat allows "
            f"is not affordable. {_INTERVALS}",
            table=_cells(
                cells.assign(survives=_answers(cells["survives"])), "survives", "affordable"
            ),
        ),
        Section(
            f"{successes:,} of {counted(len(tried), 'design')} "
            f"{'contained the attacks' if contains else 'held'} in the search",
            "Each set of defences, at its best reserve.",
            table=tried,
        ),
    ]
    about = f"MSE is the mean squared error of the estimate. {_SEARCHES}"
    succeeds = result.contained if contains else result.holds
    verdicts = [Verdict(answer, grounds, succeeds), *(Verdict("", t, None) for t in rest)]
    return Contents(f"{price_finding(result)}.", about, verdicts, sections)
