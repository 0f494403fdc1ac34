"""How many threads a worker's NumPy uses. It must be settled before NumPy is imported."""

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Every worker's environment. The workers are enough to fill the cores."""
