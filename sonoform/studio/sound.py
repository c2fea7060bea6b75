"""The studio's slow work, off its own thread: playing the scene, and rendering it to a file."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from sonoform.backends.registry import make_output
from sonoform.io.audio_writer import Written
from sonoform.live.player import Player
from sonoform.render.backend import Backend
from sonoform.render.renderer import Renderer
from sonoform.scene.scene import Scene

AS_HEARD = "As heard"
OUTPUTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "Headphones": ("binaural", "binaural", {}),
    **{
        f"Loudspeakers, {layout}": (layout, "vbap", {"layout": layout})
        for layout in ("stereo", "quad", "5.1", "7.1", "5.1.4", "7.1.4", "9.1.6", "22.2")
    },
    **{f"Ambisonics, order {n}": (f"ambix{n}", "ambisonics", {"order": n}) for n in (1, 3, 5, 7)},
}
"""By label: what the file's name gets, the backend, and its options."""


class Transport:
    """Tells the player what is wanted. While it is busy, only the latest wish is kept."""

    def __init__(self, player: Player) -> None:
        self.player = player
        self.playing = False
        self._time = 0.0
        self._scene: Scene | None = None
        self._moved = False
        self._worker = ThreadPoolExecutor(1)
        self._work: Future[None] | None = None
        self._seeking = False

    @property
    def time(self) -> float:
        """Scene time in seconds."""
        settled = self.playing and not self._moved and not self._seeking
        return self.player.status.time if settled else self._time

    def load(self, scene: Scene) -> None:
        """Play this scene from now on."""
        self._scene = scene

    def go(self, time: float, playing: bool) -> None:
        """Play from `time`, or rest there."""
        self._moved |= playing or self.playing
        self._time = time
        self.playing = playing

    def tick(self) -> None:
        """Start on the latest wishes. Raises what went wrong with the last."""
        if self._work and self._work.done():
            work = self._work
            self._work = None
            self._seeking = False
            work.result()
        if self._work is None and (self._scene or self._moved):
            wishes = (self._scene, self._moved, self._time if self.playing else None)
            self._work = self._worker.submit(self._obey, *wishes)
            self._seeking = self._moved
            self._scene = None
            self._moved = False
        elif self._work is None and self.playing and self.player.finished:
            self.go(0.0, playing=False)

    def _obey(self, scene: Scene | None, moved: bool, time: float | None) -> None:
        if moved and time is None:
            self.player.pause()
        try:
            if scene:
                self.player.load(scene)
        finally:
            if moved and time is not None:
                self.player.seek(time)

    def close(self) -> None:
        """Wait for the work in hand."""
        self._worker.shutdown()


class CancelledError(Exception):
    """The user has stopped a render."""


class Export:
    """One render to a file beside the scene's."""

    def __init__(self, scene: Scene, file: Path, output: str, player: Player) -> None:
        tag, name, options = OUTPUTS.get(output, ("mix", "", {}))
        self.path = file.with_name(f"{file.stem}.{tag}.wav")
        self.share = 0.0
        self._cancelled = threading.Event()
        worker = ThreadPoolExecutor(1)

        def backend() -> Backend:
            return make_output(name, options) if name else player.backend

        self.result: Future[Written] = worker.submit(self._write, scene, backend, player)
        worker.shutdown(wait=False)

    def _write(self, scene: Scene, backend: Callable[[], Backend], player: Player) -> Written:
        with player.priority.giving_way():
            renderer = Renderer(scene, backend(), follow=player.follow)
            return renderer.write(self.path, progress=self._note)

    def _note(self, done: int, total: int) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        self.share = done / total

    def cancel(self) -> None:
        """Stop, and leave any earlier file as it was."""
        self._cancelled.set()
