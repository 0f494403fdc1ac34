"""The policies that ship. Scenarios choose them by name."""
