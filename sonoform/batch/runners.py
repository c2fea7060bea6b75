"""Sharing jobs out. Each runner gives a job's number and result as soon as it has them."""

import multiprocessing
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from sonoform.batch.jobs import Job
from sonoform.batch.work import Result, do_job
from sonoform.errors import InputError
from sonoform.io.files import describe

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


def _leave_no_drafts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent stops its workers itself.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def run_locally(jobs: list[Job], workers: int, force: bool) -> Iterator[tuple[int, Result]]:
    """Each worker is a pool of its own, so that one which dies takes only its job with it."""
    context, waiting = multiprocessing.get_context("spawn"), iter(enumerate(jobs))
    running: dict[Future[Result], tuple[int, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())

    def give_work(pool: ProcessPoolExecutor | None) -> None:
        if (entry := next(waiting, None)) is not None:
            pool = pool or ProcessPoolExecutor(1, context, _leave_no_drafts)
            running[pool.submit(do_job, entry[1].model_dump(), force)] = (entry[0], pool)
        elif pool:
            pool.shutdown()

    try:
        for _ in range(workers):
            give_work(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, pool = running.pop(future)
                try:
                    result = future.result()
                    give_work(pool)
                except BrokenProcessPool:
                    result = Result(
                        jobs[number].output,
                        "failed",
                        error="its process died, perhaps out of memory",
                    )
                    give_work(None)
                yield number, result
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        for _, pool in running.values():
            pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: list[Job], scheduler: str, force: bool) -> Iterator[tuple[int, Result]]:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'sonoform[cluster]'") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler}: {describe(error)}"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"--scheduler: {scheduler} has no workers; start one with `dask worker`"
            ) from None
        futures = client.map(do_job, [job.model_dump() for job in jobs], force=force, pure=False)
        numbers = {future.key: number for number, future in enumerate(futures)}
        finishing = as_completed(futures)
        del futures
        for future in finishing:
            number = numbers[future.key]
            try:
                result = future.result()
            except Exception as error:
                result = Result(
                    jobs[number].output, "failed", error=f"the cluster lost it: {describe(error)}"
                )
            future.release()  # Or the job would be run again if its worker were lost.
            yield number, result
