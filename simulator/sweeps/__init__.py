"""A scenario played over a grid of its keys."""
