"""What effort costs: the families of curves, and a whole roster's mix of them."""

from .roster_costs import COST_KINDS, FUNCTION_KIND, Costs

__all__ = ["COST_KINDS", "FUNCTION_KIND", "Costs"]
