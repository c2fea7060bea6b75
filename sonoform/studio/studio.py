"""The studio's parts, and the loop that runs them."""

import queue
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from sonoform.studio.calls import Calls, Schedule, explain
from sonoform.studio.library import Library
from sonoform.studio.pages import Message, Page, Pages
from sonoform.studio.probes import Probes
from sonoform.studio.queries import Outlines, Queries
from sonoform.studio.renders import Renders
from sonoform.studio.session import Session
from sonoform.studio.sound import Sound
from sonoform.studio.transport import Steering, Transport

_TICK_SECONDS = 0.08

Job = Callable[[], None]


class Studio:
    """The thread that calls `step` is the session's. The server hands it what pages send."""

    def __init__(self, root: Path, sound: Sound) -> None:
        self.sound = sound
        self._pages = Pages()
        self.session = Session(Library(root), sound, self._pages)
        self.renders = Renders(self.session, sound)
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._threads: list[ThreadPoolExecutor] = []
        self._status: Message = {}
        self._is_playing = False
        self.calls = Calls()
        for owner in (self.session, Transport(self.session, sound), self.renders):
            self.calls.offer(owner, self._jobs.put)
        self._outlines = Outlines(self.session)
        for reader in (Queries(self.session), Probes(self.session), self._outlines):
            self.calls.offer(reader, self._new_thread())
        self.calls.offer(Steering(sound), lambda job: job())

    def _new_thread(self) -> Schedule:
        """One that gives way to the sound."""
        self._threads.append(thread := ThreadPoolExecutor(1, "sonoform studio"))

        def run(job: Job) -> None:
            with self._giving_way():
                job()

        return lambda job: thread.submit(run, job)

    def _giving_way(self) -> AbstractContextManager[None]:
        """That slows a thread down by half or more, so it is done only while the scene plays."""
        return self.sound.giving_way() if self._is_playing else nullcontext()

    def welcome(self, page: Page) -> None:
        """Any thread may call this, and the next."""

        def job() -> None:
            page.send(self.session.message())
            self._pages.add(page)
            self._status = {}

        self._jobs.put(job)

    def dismiss(self, page: Page) -> None:
        """A page has gone."""
        self._jobs.put(lambda: self._pages.remove(page))

    def step(self) -> None:
        """Do what has come in during one tick, and bring the pages up to date."""
        with self._giving_way():
            self._do_jobs()
            for chore in (self.sound.tick, self.session.watch, self.renders.tick):
                self._attempt(chore)
            self._attempt(self._tell_status)

    def _do_jobs(self) -> None:
        until = time.monotonic() + _TICK_SECONDS
        with suppress(queue.Empty):
            while (left := until - time.monotonic()) > 0:
                self._attempt(self._jobs.get(timeout=left))

    def _attempt(self, job: Job) -> None:
        try:
            job()
        except Exception as error:
            self._pages.report(explain(error))

    def _tell_status(self) -> None:
        sound = self.sound.status() | {"notices": self.sound.notices}
        status = {"type": "status", "sound": sound, "renders": self.renders.status()}
        self._is_playing = bool(sound["playing"])
        if status != self._status:
            self._status = status
            self._pages.broadcast(status, may_skip=self._is_playing)

    def close(self) -> None:
        """End the work in the background."""
        self.renders.cancel()
        self._outlines.close()
        for thread in self._threads:
            thread.shutdown(wait=False, cancel_futures=True)
        self.session.end()
