"""Sharing the sections of a render between threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

Job = TypeVar("Job")


class Crew:
    """The calling thread and some more. Each keeps to the same jobs, whose data its core holds."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers = [ThreadPoolExecutor(1) for _ in range(threads - 1)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for helper in self._helpers:
            helper.shutdown()

    def share(self, work: Callable[[Job], None], jobs: Sequence[Job]) -> None:
        """Do every job, and return when all are done."""

        def take_turn(first: int) -> None:
            for job in jobs[first :: self.threads]:
                work(job)

        helpers = self._helpers[: len(jobs) - 1]
        turns = [helper.submit(take_turn, first) for first, helper in enumerate(helpers, 1)]
        take_turn(0)
        for turn in turns:
            turn.result()


ALONE = Crew(1)
