"""Where the points run."""

import os
import queue
import shutil
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from cpagen import __version__
from cpagen.errors import ModelError

PACKAGE = __name__.partition(".")[0]
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
IDLE_SECONDS = 30  # after which a worker ends; on Windows it cannot see its parent go
CONNECT_SECONDS, WATCH_SECONDS = 10, 0.2


def _end_with(parent: int, scratch: str) -> None:
    while os.getppid() == parent:
        time.sleep(WATCH_SECONDS)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _start_worker(parent: int, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers on Ctrl-C
    warnings.simplefilter("ignore")  # each claim states what a warning would
    tempfile.tempdir = scratch
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()


class LocalProcesses(Executor):
    """A pool for each process, since a pool that loses one process fails all of its work.

    loky's pools need no `if __name__` guard in the caller, and work in a notebook.
    """

    def __init__(self, count: int, scratch: str) -> None:
        self.scratch, self.threads = scratch, ThreadPoolExecutor(count)
        self.lock, self.is_shut = threading.Lock(), False
        self.pools: list[Any] = []
        self.idle = queue.SimpleQueue[Any]()

    def _pool(self) -> Any:
        import loky

        if not self.idle.empty():
            return self.idle.get()
        start = {"initializer": _start_worker, "initargs": (os.getpid(), self.scratch)}
        self.pools.append(
            loky.ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=ONE_THREAD, **start)
        )
        return self.pools[-1]

    def _run(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        with self.lock:
            if self.is_shut:
                raise BrokenExecutor("the sweep has ended")
            future = (pool := self._pool()).submit(function, *arguments, **keywords)
        if not isinstance(future.exception(), BrokenExecutor):
            self.idle.put(pool)
        return future.result()

    def submit(
        self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> Future[Any]:
        return self.threads.submit(self._run, function, *arguments, **keywords)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the work that is under way, too."""
        self.threads.shutdown(wait=False, cancel_futures=True)
        with self.lock:
            self.is_shut = True
        for pool in self.pools:
            pool.shutdown(kill_workers=True)
        self.threads.shutdown()


@contextmanager
def local_processes(jobs: int | None, points: int) -> Iterator[Executor]:
    import loky

    count = max(min(jobs or loky.cpu_count(), points), 1)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        with LocalProcesses(count, scratch) as executor:
            yield executor


def check_workers(client: Any, say: Callable[[str], None]) -> None:
    """A cluster that scales itself has no workers until it has work, so that is no error."""
    versions = client.run(metadata.version, PACKAGE, on_error="return")
    if not versions:
        say("The cluster has no workers yet. Start some with `dask worker`, or press Ctrl-C.")
    for address, version in versions.items():
        if version != __version__:
            found = f"cpagen {version}" if isinstance(version, str) else "no cpagen"
            raise ModelError(
                f"The Dask worker at {address} has {found}. Install cpagen {__version__} there."
            )


@contextmanager
def dask_cluster(address: str, say: Callable[[str], None]) -> Iterator[Executor]:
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
        check_workers(client, say)
        yield client.get_executor(pure=False)
