"""Work in other processes: policies within a run, and many runs at once."""
