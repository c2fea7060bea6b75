"""Sharing the sections of a render between threads.

Each section's jobs run in order, but no section waits for another. A thread that is free takes the
one that is furthest behind, so a slow core holds nothing up.
"""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Generic, Self, TypeVar

Result = TypeVar("Result")

_HELPER = "sonoform helper"


class Crew(Generic[Result]):
    """The calling thread and some helpers, which work on while the caller is away."""

    def __init__(self, threads: int, sections: int) -> None:
        self._helpers = ThreadPoolExecutor(threads, _HELPER)
        self._idle = threads - 1
        self._queues: list[deque[tuple[Callable[[], Result], Future[Result]]]] = [
            deque() for _ in range(sections)
        ]
        self._free = set(range(sections))  # Those on which no thread is working.
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            for queue in self._queues:
                queue.clear()
        # An abandoned render may be collected on a helper, which cannot wait for itself.
        self._helpers.shutdown(wait=not threading.current_thread().name.startswith(_HELPER))

    def add(self, jobs: Sequence[Callable[[], Result]]) -> list[Future[Result]]:
        """The next job of each section."""
        futures: list[Future[Result]] = [Future() for _ in jobs]
        with self._changed:
            for queue, job, future in zip(self._queues, jobs, futures, strict=True):
                queue.append((job, future))
            for _ in range(self._idle):
                self._helpers.submit(self._help)
            self._idle = 0
        return futures

    def result(self, future: Future[Result]) -> Result:
        """Work until this job is done. Ask in the order in which they were added."""
        with self._changed:
            while not future.done():
                if not self._do_one():
                    self._changed.wait()
        return future.result()

    def _help(self) -> None:
        with self._changed:
            while self._do_one():
                pass
            self._idle += 1

    def _do_one(self) -> bool:
        """Returns whether there was a job to do. The lock is held, except during the job."""
        section = max(self._free, key=lambda free: len(self._queues[free]), default=None)
        if section is None or not self._queues[section]:
            return False
        job, future = self._queues[section].popleft()
        self._free.remove(section)
        self._changed.release()
        try:
            future.set_result(job())
        except BaseException as error:  # It is raised in its turn, and its section goes no further.
            future.set_exception(error)
        finally:
            self._changed.acquire()
            self._changed.notify()
        if not future.exception():
            self._free.add(section)
        return True


class Deputy:
    """Does one job at a time beside its caller, who takes back a job that it has not yet begun.

    It is used in every live block, where an executor's futures would cost much of what it saves.
    """

    def __init__(self, has_thread: bool) -> None:
        self._waiting: list[Callable[[], None]] = []  # Whoever pops the job does it.
        self._calls: SimpleQueue[bool] | None = None
        self._outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
        self._is_out = False
        if has_thread:
            self._calls = calls = SimpleQueue[bool]()
            arguments = (calls, self._waiting, self._outcomes)
            threading.Thread(
                target=_serve, args=arguments, name="sonoform deputy", daemon=True
            ).start()
            weakref.finalize(self, calls.put, False)

    def start(self, job: Callable[[], None]) -> None:
        self.finish()  # An error may have come between the last one's start and its finish.
        self._waiting.append(job)
        self._is_out = True
        if self._calls:
            self._calls.put(True)

    def finish(self) -> None:
        """Return when the last job, if any, is done."""
        if not self._is_out:
            return
        job = _take(self._waiting)
        # If the wait is interrupted, the job is still out.
        error = None if job else self._outcomes.get()
        self._is_out = False
        if job:
            job()
        elif error:
            raise error


def _take(waiting: list[Callable[[], None]]) -> Callable[[], None] | None:
    try:
        return waiting.pop()
    except IndexError:
        return None


def _serve(
    calls: SimpleQueue[bool],
    waiting: list[Callable[[], None]],
    outcomes: SimpleQueue[BaseException | None],
) -> None:
    while calls.get():
        if job := _take(waiting):
            try:
                job()
                outcomes.put(None)
            except BaseException as error:  # It is raised on the caller's thread.
                outcomes.put(error)
