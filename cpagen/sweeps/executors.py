"""Where the points run."""

import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from cpagen.errors import ModelError

ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
IDLE_SECONDS = 30  # after which a worker ends, should its parent have been killed
CONNECT_SECONDS = 10


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers on Ctrl-C
    warnings.simplefilter("ignore")  # each claim states what a warning would


@contextmanager
def local_processes(jobs: int | None, points: int) -> Iterator[Executor]:
    """loky's pool needs no `if __name__` guard in the caller, and works in a notebook."""
    import loky

    count = max(min(jobs or loky.cpu_count(), points), 1)
    pool = loky.ProcessPoolExecutor(
        count, timeout=IDLE_SECONDS, initializer=_start_worker, env=ONE_THREAD
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('--scheduler needs Dask: pip install "cpagen[dask]".') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786."
        ) from None
    with client:
        yield client.get_executor(pure=False)
