"""How a result shows itself at a prompt and in a notebook."""

from typing import Any

import pandas as pd

from .account import Account, Table


class Displayed:
    """A result that shows its account: as text at a prompt, and as HTML in a notebook."""

    def summary(self) -> dict[str, Any]:
        """Give the headline figures.

        Returns:
            Plain numbers and text, by name.
        """
        return {
            name: value
            for name, value in vars(self).items()
            if isinstance(value, str | int | float | None) and not name.startswith("_")
        }

    def table(self) -> pd.DataFrame:
        """Give the detail that is shown beneath the summary.

        Returns:
            The result's main frame.
        """
        return next(value for value in vars(self).values() if isinstance(value, pd.DataFrame))

    def account(self) -> Account:
        """Say what was found, as `print` and a notebook show it.

        Returns:
            The answer in a sentence or two, the tables behind it, and what was assumed.
        """
        figures = pd.DataFrame(self.summary().items(), columns=["figure", "value"], dtype=object)
        return Account(type(self).__name__, [Table(figures, most=None), Table(self.table())])

    def __repr__(self) -> str:
        return self.account().text()

    def _repr_html_(self) -> str:
        return self.account().html()


def with_sensor_column(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that calls its sensors `name`, with the column `sensor` on which all frames join."""
    return frame if "sensor" in frame else frame.assign(sensor=frame["name"])
