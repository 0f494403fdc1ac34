"""The clause that opens a stress test: whether attacks pay, and whether they spoil the estimate."""

import pandas as pd

_GAIN = {"yes": "pays", "no": "does not pay", "undecided": "may or may not pay"}
_HARM = {"yes": "spoils", "no": "does not spoil", "undecided": "may or may not spoil"}


def outcome(cells: pd.DataFrame) -> str:
    """`cells` are those of one defence."""
    attacked = cells[cells["share"] > 0]
    gains = _at_some_share(attacked, "verdict", "pays")
    harms = _at_some_share(attacked, "target", "lost")
    if len(gains) == 1:
        gain = gains.iloc[0]
        harm = harms.iloc[0]
        link = "and" if gain == harm else "but"
        said = f"{gains.index[0]} {_GAIN[gain]} {link} {_HARM[harm]} the estimate"
    else:
        paying = f"{_count(gains)} of the {len(gains):,} attacks tried {_verb(gains, 'pay')}"
        spoiling = f"{_count(harms)} {_verb(harms, 'spoil')} the estimate"
        said = f"{paying}{_undecided(gains)} and {spoiling}{_undecided(harms)}"
    if (cells.loc[cells["share"] == 0, "target"] == "lost").any():
        said += ", which misses its target even with no attack"
    return said


def _at_some_share(cells: pd.DataFrame, column: str, verdict: str) -> pd.Series:
    """For each attack, whether it has this verdict in some cell: "yes", "no" or "undecided"."""

    def answer(seen: set[str]) -> str:
        if verdict in seen:
            return "yes"
        return "undecided" if "undecided" in seen else "no"

    return cells.groupby("attack", sort=False)[column].agg(set).map(answer)


def _count(answers: pd.Series) -> str:
    return str(answers.eq("yes").sum() or "none")


def _verb(answers: pd.Series, verb: str) -> str:
    if answers.eq("yes").any():
        return verb if answers.eq("yes").sum() > 1 else f"{verb}s"
    return f"is shown to {verb}" if answers.eq("undecided").any() else f"{verb}s"


def _undecided(answers: pd.Series) -> str:
    count = answers.eq("undecided").sum()
    return f" ({count:,} undecided)" if count else ""
