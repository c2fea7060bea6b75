"""All that the studio's session does with sound."""

from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from aiohttp import web

from sonoform.backends.binaural import Binaural
from sonoform.errors import InputError, suggestion
from sonoform.io.sofa_file import require_sofa
from sonoform.live.devices import NULL
from sonoform.live.priority import Priority
from sonoform.live.targets import ObstacleName, OpeningName, Target, by_target
from sonoform.render.backend import Backend
from sonoform.scene.motion import LONGEST_SECONDS
from sonoform.scene.scene import Scene
from sonoform.studio.sound.link import Link
from sonoform.studio.sound.outputs import backend_for, check_output, head_for
from sonoform.studio.sound.page_device import PAGE
from sonoform.studio.sound.player import POSE, StudioPlayer
from sonoform.studio.sound.routing import USUAL_RATE, Route, Settings, first_route, outputs_by_name
from sonoform.studio.sound.transport import Cursor, Transport

if TYPE_CHECKING:
    from sonoform.studio.sound.export import Export

_PAGE_BUFFER_SECONDS = 0.045  # With a block and the way there, a head turn takes under 80 ms.
_CHANGES = {
    "listener": POSE,
    "source": (*POSE, "gain_db", "extent"),
    "obstacle": POSE,
    "opening": ("open",),
}


class Sound:
    """Plays the open scene. Slow work is done on a thread of its own, so no method waits for it.

    Making one raises if the command line's devices, block or OSC port will not do.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._priority = Priority()
        self._link = Link(settings.buffer or _PAGE_BUFFER_SECONDS)
        self.exports: set[Export] = set()
        """Those that are under way."""
        route = first_route(settings)
        # OSC needs a player to steer before there is a scene. This one never starts.
        idle = Route("ambix1", NULL, None)
        nobody = StudioPlayer(Scene(sources=[]), idle, settings, self._link, self._priority)
        with ExitStack() as stack:
            self._osc = settings.listen(stack, nobody)
            self._transport = Transport(settings, route, self._link, self._priority, self._osc)
            stack.callback(self._link.close)
            stack.callback(self._transport.close)
            self._stack = stack.pop_all()

    def open(self, scene: Scene) -> None:
        """Rest at the start of another document, with no loop, no solo and nothing held.

        With `--record` or a named device the first call waits for the player, and raises its errors.
        """
        settings, transport = self._settings, self._transport
        names_a_card = settings.device not in (None, PAGE, NULL)
        has_flags = any((settings.record, settings.input_device, names_a_card))
        transport.open(scene, at_once=has_flags and transport.scene is None)

    def load(self, scene: Scene) -> None:
        """Play an edit of the open document. The scene must not be changed afterwards."""
        self._transport.load(scene)

    def go(self, time: float, playing: bool, endless: bool = False) -> None:
        """Play from `time`, or rest there. If `endless`, neither the loop nor the scene ends it."""
        _check_time("time", time)
        playing = bool(playing) and self._transport.scene is not None
        self._transport.go(Cursor(float(time), playing, playing and endless))

    def set_loop(self, loop: tuple[float, float] | None) -> None:
        """Repeat these seconds. With None, it stops at the scene's end and rests at 0."""
        if loop is not None:
            start, end = loop
            _check_time("loop", start)
            _check_time("loop", end)
            if end <= start:
                raise InputError(f"loop: its end ({end:g} s) must come after its start")
            loop = (float(start), float(end))
        self._transport.set_loop(loop)

    def steer(self, kind: str, name: str | None, /, **changes: Any) -> None:
        """Hold something, by the arguments of `Player.set_source` and its like. Any thread may."""
        target = _target_of(kind, name)
        for key in changes.keys() - set(_CHANGES[kind]):
            raise InputError(
                f'{kind}: "{key}" cannot be steered; {suggestion(key, _CHANGES[kind])}'
            )
        player = self._transport.player
        if player and not self._is_on_its_way(player, target):
            player.change(target, **changes)

    def release(self, kind: str, name: str | None) -> None:
        """Give it back to the scene's own keyframes. Any thread may."""
        target = _target_of(kind, name)
        if player := self._transport.player:
            player.controls.release(target)

    def _is_on_its_way(self, player: StudioPlayer, target: Target) -> bool:
        """Whether only a scene that is still being loaded has this thing."""
        scene = self._transport.scene
        return not player.has(target) and scene is not None and target in by_target(scene)

    def solo(self, names: Iterable[str]) -> None:
        """Hear only these sources, or with none, all. Renders have them all."""
        self._transport.set_solo(frozenset(names))

    def trigger(self, name: str) -> None:
        """Start a source from its beginning: now, or at rest, when playing begins."""
        player = self._transport.player
        if player and not self._is_on_its_way(player, name):
            player.play(name)

    def choose(
        self, output: str | None = None, device: str | None = None, hrtf: Path | None = None
    ) -> None:
        """Change what is given. If that will not play, `tick` says why and the old choice is back."""
        route = self._transport.route
        if output is not None:
            check_output(output)
        if device not in (None, PAGE, NULL, route.device) and device not in self.devices():
            hint = suggestion(device, [PAGE, *self.devices()])
            raise InputError(f'no sound output is named "{device}"; {hint}')
        if hrtf is not None:
            require_sofa(hrtf)
        chosen = Route(output or route.output, device or route.device, hrtf or route.hrtf)
        self._transport.choose(chosen)

    def forget_head(self) -> None:
        """Go back to the command line's, or the default."""
        self._transport.choose(self._transport.route._replace(hrtf=None))

    def devices(self) -> list[str]:
        """The names of this machine's sound outputs."""
        return list(outputs_by_name())

    def backend(self, output: str) -> Backend:
        """That of one of the `OUTPUTS`, with the chosen head."""
        return backend_for(output, self._settings.backend, self._transport.route.hrtf)

    def head(self) -> Binaural:
        """The headphones on which other outputs are heard."""
        return head_for(self._settings.backend, self._transport.route.hrtf)

    def tick(self) -> None:
        """Raise what has gone wrong in the background, each error once."""
        if self._transport.errors:
            raise self._transport.errors.popleft()

    def status(self) -> dict[str, Any]:
        """How it is going, ready for JSON. The peaks are those since the last call."""
        transport, osc = self._transport, self._osc
        output, device, hrtf = transport.route
        seconds = transport.time
        return {
            "time": seconds,
            "playing": transport.cursor.playing,
            "preparing": transport.is_preparing,
            "loop": transport.loop and list(transport.loop),
            "solo": sorted(transport.solo),
            "output": output,
            "device": device,
            "hrtf": hrtf.name if hrtf else None,
            "rate": transport.scene.sample_rate if transport.scene else USUAL_RATE,
            "osc": {"accepted": osc.accepted, "dropped": osc.dropped} if osc else None,
            **_readings(transport.player, seconds),
        }

    @property
    def notices(self) -> list[str]:
        """Things that the user should know and that are not errors."""
        player = self._transport.player
        return list(dict.fromkeys(self._transport.notices + (player.notices if player else [])))

    def giving_way(self) -> AbstractContextManager[None]:
        """Make this thread stand still whenever a block is being rendered."""
        return self._priority.giving_way()

    async def serve(self, socket: web.WebSocketResponse) -> None:
        """Give a page the sound through a prepared socket, until it leaves or another comes."""
        await self._link.serve(socket)

    @cached_property
    def folder(self) -> Path:
        """A temporary one, which `close` removes."""
        folder = TemporaryDirectory(prefix="sonoform-", ignore_cleanup_errors=True)
        return Path(self._stack.enter_context(folder))

    def close(self) -> None:
        """Stop the renders, fade out, and finish the recording."""
        for export in list(self.exports):
            export.cancel()
            export.result.exception()
        self._stack.close()


def _readings(player: StudioPlayer | None, seconds: float) -> dict[str, Any]:
    if not player:
        nothing: dict[str, Any] = {"labels": [], "peaks": [], "levels": {}, "held": {}}
        return {"load": 0.0, "dropouts": 0, "clipped": 0, **nothing}
    _, load, dropouts, clipped = player.status
    return {
        "load": round(load, 3),
        "dropouts": dropouts,
        "clipped": clipped,
        "labels": list(player.labels),
        "peaks": player.meters.take_peaks(),
        "levels": player.meters.take_levels(),
        "held": player.held_poses(seconds),
    }


def _target_of(kind: str, name: str | None) -> Target:
    if not isinstance(kind, str) or kind not in _CHANGES:
        raise InputError(f'"{kind}" cannot be steered; {suggestion(kind, _CHANGES)}')
    if kind == "listener":
        return None
    if not isinstance(name, str):
        raise InputError(f"name: should be that of the {kind}, not {name!r}")
    if kind == "source":
        return name
    return ObstacleName(name) if kind == "obstacle" else OpeningName(name)


def _check_time(key: str, seconds: float) -> None:
    if not isinstance(seconds, int | float) or not 0 <= seconds <= LONGEST_SECONDS:
        raise InputError(f"{key}: should be 0 to {LONGEST_SECONDS:g} seconds, not {seconds!r}")
