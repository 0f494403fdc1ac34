"""The formulas of a round: references, fusion, payment and monitoring."""
