"""Whether play is an equilibrium, what deviating gains, and where else play can rest."""
