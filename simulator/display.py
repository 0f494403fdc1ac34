"""How a result shows itself at a prompt and in a notebook."""

from typing import Any

import pandas as pd


class Displayed:
    def summary(self) -> dict[str, Any]:
        """The headline figures, as plain values."""
        shown = (str, int, float, type(None))
        return {k: v for k, v in vars(self).items() if isinstance(v, shown) and k[0] != "_"}

    def table(self) -> pd.DataFrame:
        """The detail to show beneath them."""
        return next(value for value in vars(self).values() if isinstance(value, pd.DataFrame))

    def _headline(self) -> pd.DataFrame:
        figures = self.summary().items()
        shown = {k: f"{v:.6g}" if isinstance(v, float) else str(v) for k, v in figures}
        return pd.Series(shown, dtype=object).to_frame(type(self).__name__)

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return str(self._headline().to_string())

    def _repr_html_(self) -> str:
        # tex2jax_ignore keeps a notebook from reading $…$ in a sensor's name as a formula.
        options = {"border": 0, "classes": ["tex2jax_ignore", "mathjax_ignore"]}
        table = self.table().to_html(max_rows=20, index=False, **options)
        return str(self._headline().to_html(**options) + table)
