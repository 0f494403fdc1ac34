"""How a result shows itself at a prompt and in a notebook."""

from typing import Any

import pandas as pd


class Displayed:
    """A result that shows its summary at a prompt, and its table too in a notebook."""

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

    def _headline(self) -> pd.DataFrame:
        shown = {
            name: f"{value:.6g}" if isinstance(value, float) else str(value)
            for name, value in self.summary().items()
        }
        return pd.Series(shown, dtype=object).to_frame(type(self).__name__)

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return str(self._headline().to_string())

    def _repr_html_(self) -> str:
        # tex2jax_ignore keeps a notebook from reading $…$ in a sensor's name as a formula.
        options = {"border": 0, "classes": ["tex2jax_ignore", "mathjax_ignore"]}
        table = self.table().to_html(max_rows=20, index=False, **options)
        return str(self._headline().to_html(**options) + table)
