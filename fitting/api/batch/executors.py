"""Where a batch's fits run. Workers only compute: they need no files, and write none."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from fitting.errors import FitError, InputError
from fitting.inference import pipeline
from fitting.objective.job import Job
from fitting.store.fit import Fit

#: The place of a job in its list, and its result or the reason that it failed.
Finished = Generator[tuple[int, Fit | str], None, None]

_CONNECT_SECONDS = 10


def attempt(job: Job) -> Fit | str:
    try:
        return pipeline.run(job)
    except (InputError, FitError) as error:
        return str(error)
    except Exception as error:  # one fit must not end a long run
        return f"unexpected {type(error).__name__}: {error}"


def on_cores(jobs: Sequence[Job], workers: int | None) -> Finished:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(workers or cores or 1, len(jobs))
    if workers <= 1:
        yield from enumerate(map(attempt, jobs))
        return
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start_worker)
    try:
        futures = {pool.submit(attempt, job): index for index, job in enumerate(jobs)}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                yield futures[future], "a worker process died. Run the batch again to resume."
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start_worker() -> None:
    """It dies with its parent."""
    gc.freeze()  # to search what was inherited for garbage would copy every page of it
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_dask(jobs: Sequence[Job], client: Any) -> Finished:
    """`client` is a Dask client, or the address of a scheduler."""
    try:
        import distributed
    except ImportError:
        raise InputError("Dask is not installed. Install ionfit's `cluster` extra.") from None
    if isinstance(client, str):
        try:
            distributed.comm.resolve_address(client)  # a client with a bad one fails to close
            connected = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {client} ({error}). Check the address."
            ) from None
        with connected:
            yield from on_dask(jobs, connected)
        return
    futures = client.map(_unpack_and_attempt, [_Sealed(job) for job in jobs], pure=False)
    places = {future.key: index for index, future in enumerate(futures)}
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # a worker that died, or that lacks ionfit
                outcome = f"the cluster failed with {type(error).__name__}: {error}"
            yield places[future.key], outcome
    finally:
        client.cancel(futures)


class _Sealed:
    """Dask takes dataclasses apart in search of futures; this keeps a job whole."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _unpack_and_attempt(sealed: _Sealed) -> Fit | str:
    return attempt(sealed.job)
