"""Reaching a Dask cluster."""

import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager

from ...mechanism.errors import GameWarning, InputError

CONNECT_SECONDS = 10.0


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """An executor on the scheduler at this address. The cluster is left running."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the clone of sensing-game, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with `dask "
            "scheduler`, and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from None
    with closing(client):  # `with client` would make it the default for the user's own Dask work
        if not client.nthreads():
            warnings.warn(
                f"The scheduler has no workers, so the sweep waits for one: dask worker {address}",
                GameWarning,
                stacklevel=2,
            )
        yield client.get_executor()
