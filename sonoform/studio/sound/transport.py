"""The worker that brings the player into line with what is wanted. Only the latest wish counts."""

import gc
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sonoform.errors import InputError, SonoformError
from sonoform.live.osc import OscServer
from sonoform.live.priority import Priority
from sonoform.scene.scene import Scene, names_of
from sonoform.studio.sound.link import Link
from sonoform.studio.sound.player import StudioPlayer
from sonoform.studio.sound.routing import Route, Settings, next_take

_LOOK_SECONDS = 0.02  # For the scene's end, and for the loop's next pass.
_SETTLING_SECONDS = 0.15  # Of rest, after which it gets ready to play. A scrub is spared the work.


class Cursor(NamedTuple):
    """Where playing begins, or where it rests."""

    time: float
    playing: bool = False
    endless: bool = False


def _free_old_streams() -> None:
    """A stream's parts refer to each other. The collector goes by counts, and would leave gigabytes."""
    gc.collect()


class Transport:
    """Its methods are quick, and any thread may call them. The attributes are for reading."""

    def __init__(
        self,
        settings: Settings,
        route: Route,
        link: Link,
        priority: Priority,
        osc: OscServer | None,
    ) -> None:
        self._settings = settings
        self._link = link
        self._priority = priority
        self._osc = osc

        self.route = route
        self.scene: Scene | None = None
        self.cursor = Cursor(0.0)
        self.loop: tuple[float, float] | None = None
        self.solo: frozenset[str] = frozenset()

        self.player: StudioPlayer | None = None
        self.errors: deque[Exception] = deque()
        self.notices: list[str] = []
        self._stack = ExitStack()  # The player's.
        self._loaded: Scene | None = None  # What the player has been given, or has refused.
        self._reached: Cursor | None = None
        self._routed = route
        self._can_stand_by = True
        self._rested = 0.0  # The time of the last wish.
        self._record = settings.record
        self._has_recorded = False

        self._changed = threading.Condition()
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, name="sonoform transport", daemon=True)
        self._thread.start()

    @property
    def is_preparing(self) -> bool:
        """Whether something that was asked for is not yet heard."""
        if self.scene is None:
            return False
        is_late = self.cursor.playing and self.cursor is not self._reached
        return is_late or self.scene is not self._loaded or self.route != self._routed

    @property
    def time(self) -> float:
        """The scene time that is now heard."""
        cursor, player = self.cursor, self.player
        if not (player and cursor.playing and cursor is self._reached):
            return cursor.time
        heard = player.meters.time_heard()
        return cursor.time if heard is None else heard

    def open(self, scene: Scene, at_once: bool) -> None:
        """Rest at the start of another scene. If the player starts `at_once`, this raises its errors."""
        with self._changed:
            if at_once:
                self._restart(scene, self.route)
            if self.player:
                for target in self.player.controls.all_held():
                    self.player.controls.release(target)
            self.loop = None
            self.solo = frozenset()
            self.go(Cursor(0.0))
            self.load(scene)

    def load(self, scene: Scene) -> None:
        """What can be heard of it at once is, and the rest follows."""
        with self._changed:
            self.scene = scene
            if self.player:
                self.player.anticipate(scene)
            self._note_wish()

    def go(self, cursor: Cursor) -> None:
        """Play or rest."""
        with self._changed:
            self.cursor = cursor
            if self.player and not cursor.playing:
                self.player.rest()
            self._note_wish()

    def set_loop(self, loop: tuple[float, float] | None) -> None:
        """In seconds."""
        with self._changed:
            self.loop = loop
            self._note_wish()

    def set_solo(self, names: frozenset[str]) -> None:
        """Names that the scene lacks do not count."""
        with self._changed:
            self.solo = names
            self._note_wish()

    def choose(self, route: Route) -> None:
        """If it will not play, the one before comes back."""
        with self._changed:
            self.route = route
            self._note_wish()

    def close(self) -> None:
        """Wait for the work in hand, and end the player."""
        with self._changed:
            self._is_closing = True
            if self.player:
                self.player.rest()
            self._changed.notify()
        self._thread.join()
        self._stop()

    def _note_wish(self) -> None:
        self._rested = time.monotonic()
        self._can_stand_by = True
        self._adjust()
        self._changed.notify()

    def _adjust(self) -> None:
        """Tell the player what it takes at once."""
        if self.player and self.scene:
            self.player.solo(self.solo.intersection(names_of(self.scene)))
            self.player.set_span(None if self.cursor.endless else self.loop, self.cursor.endless)

    def _run(self) -> None:
        while True:
            with self._changed:
                while not (job := self._next_job()) and not self._is_closing:
                    self._changed.wait(_LOOK_SECONDS)
                if self._is_closing or not job:
                    return
            self._link.is_busy = True
            try:
                with self._giving_way():
                    job()
            except Exception as error:  # `Sound.tick` raises it on the session's thread.
                self.errors.append(error)
            _free_old_streams()
            self._link.is_busy = False

    def _giving_way(self) -> AbstractContextManager[None]:
        """That takes time. At rest it is not needed, since only a job of this thread ends a rest."""
        is_heard = self.player is not None and self.player.is_sounding()
        return self._priority.giving_way() if is_heard else nullcontext()

    def _next_job(self) -> Callable[[], None] | None:
        scene, player, cursor = self.scene, self.player, self.cursor
        if scene is None:
            self._routed = self.route
            return None
        if self.route != self._routed:
            return partial(self._reroute, scene, self.route)
        if not player:
            is_wanted = scene is not self._loaded or cursor.playing
            return partial(self._restart, scene, self.route) if is_wanted else None
        if player.has_failed:
            return self._give_up
        if scene is not self._loaded:
            if not player.suits(scene):
                return partial(self._restart, scene, self.route)
            return partial(self._load, player, scene)
        if cursor.playing and cursor is not self._reached:
            return partial(self._seek, player, cursor)
        if cursor.playing and player.finished:
            self.go(Cursor(0.0))
        return self._next_standby(player)

    def _next_standby(self, player: StudioPlayer) -> Callable[[], None] | None:
        """Get ready for what comes next: the loop's next pass, or playing from where it rests."""
        cursor = self.cursor
        if not cursor.playing and time.monotonic() > self._rested + _SETTLING_SECONDS:
            seconds = cursor.time
        elif cursor.playing and self.loop and not cursor.endless:
            seconds = self.loop[0]
        else:
            return None
        if player.stands_by(seconds) or not self._can_stand_by:
            return None
        return partial(self._stand_by, player, seconds)

    def _stand_by(self, player: StudioPlayer, seconds: float) -> None:
        try:
            player.stand_by(seconds)
        except Exception:
            self._can_stand_by = False
            raise

    def _load(self, player: StudioPlayer, scene: Scene) -> None:
        try:
            player.finish_loading(scene)
        finally:
            self._loaded = scene

    def _seek(self, player: StudioPlayer, cursor: Cursor) -> None:
        try:
            player.stand_by(cursor.time)
            if self.cursor is cursor:
                player.seek(cursor.time)
        except Exception:
            self._rest()
            raise
        with self._changed:
            player.meters.rewind()
            self._reached = cursor
            if not self.cursor.playing:
                player.rest()

    def _rest(self) -> None:
        with self._changed:
            self.go(Cursor(self.time))
            self._can_stand_by = False

    def _give_up(self) -> None:
        """The player has stopped by itself. Another starts with the next edit or play."""
        player = self.player
        assert player is not None
        self._rest()
        with suppress(SonoformError):
            self._stop()
        player.wait(0)

    def _reroute(self, scene: Scene, route: Route) -> None:
        before = self._routed
        cursor = self.cursor
        try:
            self._restart(scene, route)
        except Exception:
            with self._changed:
                if self.route is route:
                    self.route = before
                    self.cursor = self.cursor._replace(playing=cursor.playing)
                self._routed = before
            raise

    def _restart(self, scene: Scene, route: Route) -> None:
        """Make a new player, which takes over what is held and goes on from the same time."""
        try:
            self._start(scene, route)
        except Exception:
            self._rest()
            raise
        finally:
            self._loaded = scene
            self._routed = route

    def _start(self, scene: Scene, route: Route) -> None:
        player = StudioPlayer(scene, route, self._settings, self._link, self._priority)
        old = self.player
        with self._changed:
            self.cursor = self.cursor._replace(time=self.time)
        self._stop()
        _free_old_streams()  # Those that were exempt from collection while the last player ran.
        player.record_to(self._next_record())
        self._stack.enter_context(player)
        with self._changed:
            for target, arguments in old.controls.all_held().items() if old else ():
                with suppress(InputError):  # The new scene has no such thing.
                    player.change(target, **arguments)
            if self.scene and self.scene is not scene:
                player.anticipate(self.scene)
            self.player = player
            self._adjust()
        if self._osc:
            self._osc.turn_to(player)

    def _stop(self) -> None:
        player = self.player
        self.player = None
        try:
            self._stack.close()
        finally:
            self._has_recorded |= bool(player and player.has_recorded)

    def _next_record(self) -> Path | None:
        """The file for a new player. One that holds a take is left alone."""
        first = self._settings.record
        if first and self._has_recorded:
            earlier = self._record
            self._record = next_take(first)
            self._has_recorded = False
            self.notices.append(f"{earlier} is complete; the recording goes on in {self._record}")
        return self._record
