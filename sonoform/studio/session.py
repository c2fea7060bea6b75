"""What the studio does. One thread runs every action, in the order in which they came."""

import copy
import math
import queue
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sonoform.analysis.scene_plot import Sketch
from sonoform.dsp.arrays import Floats
from sonoform.dsp.spatial.sphere import from_angles, rotation_matrices, to_angles
from sonoform.errors import InputError, SonoformError
from sonoform.geometry.motion.animation import ORIENTATION, POSITION
from sonoform.geometry.motion.poses import LISTENER
from sonoform.live.player import Player
from sonoform.live.poses import ANGLES, angles_of, quaternion_of
from sonoform.live.watching import Watcher
from sonoform.scene.axes import from_native, to_native
from sonoform.scene.scene import files_of
from sonoform.studio import edits
from sonoform.studio.document import Document
from sonoform.studio.panel import Panel, note
from sonoform.studio.sound import CancelledError, Export, Transport
from sonoform.studio.view import View

_TICK_SECONDS = 0.06
_NEW_SOURCE_METRES = 2.0


class Session:
    """A document, the page that shows it, and the player that it is heard on."""

    def __init__(self, server: Any, document: Document, player: Player) -> None:
        self.document = document
        self.transport = Transport(player)
        self._server = server
        self.export: Export | None = None
        self.first_person = False
        self._actions: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._selected: int | None = None
        self._dragging = False
        self._problem = ""
        self._walked: tuple[Floats, dict[str, float]] | None = None
        self._shown: object = None
        self._sketch = document.sketch.fork()
        self._grabbed = self._local(self._sketch, LISTENER)
        self._watcher = Watcher(files_of(document.scene))
        self._view = View(
            server, self._sketch, lambda body: self.later(lambda _: self.select(body))
        )
        self._view.gizmo.on_update(self.later(self._drag, "position", "wxyz"))
        self._panel = Panel(server.gui, self)
        self._view.build(self._sketch)
        self.select(1 if document.scene.sources else None)
        server.on_client_connect(self._welcome)

    def later(self, action: Callable[..., object], *keys: str) -> Callable[[Any], Any]:
        """A callback that queues `action` for the event and these attributes of its target."""

        async def callback(event: Any) -> None:
            if event.client is not None:  # Otherwise it is the echo of a value set here.
                values = [copy.copy(getattr(event.target, key)) for key in keys]
                self._actions.put(partial(action, event, *values))

        return callback

    async def _welcome(self, client: Any) -> None:
        async def moved(camera: Any) -> None:
            self._actions.put(partial(self._follow, camera.position, camera.look_at))

        client.camera.on_update(moved)
        self._actions.put(partial(self.see, False, move_cameras=self.first_person))

    def step(self, status: str) -> None:
        """Run the actions of one tick, and bring the page up to date."""
        until = time.monotonic() + _TICK_SECONDS
        with suppress(queue.Empty):
            while (left := until - time.monotonic()) > 0:
                action = self._actions.get(timeout=left)
                self._panel.typing = None
                self._attempt(action)
        self.transport.player.wait(0)
        for chore in (self.transport.tick, self._watch, self._finish_export):
            self._attempt(chore)
        with self._server.atomic():
            self._draw()
            self._panel.show_state(self.transport.time, self._sketch.seconds, status, self._problem)
        if self._actions.empty():
            self._panel.typing = None

    def close(self) -> None:
        """End the work in the background."""
        if self.export:
            self.export.cancel()
        self.transport.close()

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except SonoformError as error:
            self._problem = str(error)
            self._shown = None

    def _draw(self) -> None:
        sketch = self._sketch
        now = self.transport.time
        body = self._selected
        player = self.transport.player
        if self._walked:
            sketch.hold(LISTENER, *self._walked)
        if self.transport.playing and not self._dragging:  # OSC may be steering.
            for index, name in enumerate(
                [None, *player.stream.commands.sources][: len(sketch.scene.sources) + 1]
            ):
                steered = player.controls.held(name) and name in (None, sketch.bodies[index].name)
                if steered and (state := player.stream.state_of(name)):
                    sketch.hold(index, state.position, angles_of(state.rotation))
        if self._shown == now:
            return
        self._shown = now
        self._view.show(sketch, now, body, self.first_person)
        self._panel.map.content = self._view.show_footprints(sketch, now)
        gizmo = self._view.gizmo
        gizmo.visible = body is not None and sketch.bodies[body].placed and not self.first_person
        if body is not None:
            position, angles = self._local(sketch, body)
            self._panel.show_pose(self._written(position), list(angles.values()))
            if not self._dragging:
                place, turn = sketch.pose(body, now)
                gizmo.position = place
                gizmo.wxyz = quaternion_of(turn)

    def _local(self, sketch: Sketch, body: int) -> tuple[Floats, dict[str, float]]:
        """A body's position and angles in its parent's frame, now."""
        now = np.array([self.transport.time])
        rotation = sketch.value(body, ORIENTATION, now)[0]
        return sketch.value(body, POSITION, now)[0, :3], angles_of(rotation)

    def _written(self, position: Floats) -> Sequence[float]:
        return from_native(self.document.scene.axes, position.tolist())

    def _changed(self) -> None:
        """Show and play the document as it is now."""
        self._sketch = self.document.sketch.fork()
        self._problem = ""
        self._view.build(self._sketch)
        self._watcher.follow(files_of(self.document.scene))
        self.transport.load(self.document.scene)
        self.select(self._selected)

    def _watch(self) -> None:
        if self._watcher.changed():
            if not self.document.outdated:
                self.document.refresh()
            elif self.document.unsaved:
                raise InputError("Another program has changed the file. Reload takes its version.")
            else:
                self.document.reload()
            self._changed()

    def select(self, body: int | None = None) -> None:
        """Select the listener, a source or nothing."""
        names = [shown.name for shown in self._sketch.bodies[: len(self._sketch.scene.sources) + 1]]
        self._selected = body = None if body is None else min(body, len(names) - 1)
        self._shown = None
        self._panel.show_source(
            names, body, self.document.data["sources"][body - 1] if body else None
        )

    def _edit(self, change: Callable[[edits.Data], object], gesture: str | None = None) -> None:
        """Change the selected source's or the listener's data."""
        if (body := self._selected) is not None:
            self._edit_body(body, change, gesture and (gesture, body))

    def _edit_body(
        self, body: int, change: Callable[[edits.Data], object], gesture: object
    ) -> None:
        def apply(data: edits.Data) -> None:
            change(data["sources"][body - 1] if body else data.setdefault("listener", {}))
            if data.get("listener") == {} and "listener" not in self.document.data:
                del data["listener"]

        self.document.edit(apply, gesture)
        self._changed()

    def _repose(
        self, body: int, position: Floats | None, angles: dict[str, float] | None, gesture: object
    ) -> None:
        """Make a body have this pose now, in its parent's frame."""
        was_at, was_turned = self._local(self.document.sketch, body)

        def change(pose: edits.Data) -> None:
            if position is not None:
                edits.move(pose, self._written(position - was_at))
            if angles is not None:
                edits.turn(pose, was_turned, angles)

        self._sketch = self.document.sketch.fork()
        if body == LISTENER:
            self._walked = None
        self.transport.player.controls.forget(self._name(body))
        self.transport.load(self.document.scene)
        self._edit_body(body, change, gesture)

    def _snapped(self, body: int, position: Floats) -> Floats:
        """A whole number of millimetres from where the scene has the body."""
        written = self._local(self.document.sketch, body)[0]
        return written + (position - written).round(3)

    def _name(self, body: int) -> str | None:
        return self._sketch.bodies[body].name if body else None

    def _hold(self, body: int, position: Floats, angles: dict[str, float]) -> None:
        """Show and play a body at a pose, without editing the scene."""
        self._sketch.hold(body, position, angles)
        self._shown = None
        with suppress(InputError):  # The player may not have a new source yet.
            changes = {"position": self._written(position), "orientation": angles}
            self.transport.player.change(self._name(body), **changes)

    def _drag(self, event: Any, place: Floats, rotation: Floats) -> None:
        if (body := self._selected) is None or not np.isfinite([*place, *rotation]).all():
            return
        origin, frame = self._sketch.pose(self._sketch.parents[body], self.transport.time)
        position = (place - origin) @ frame
        angles = angles_of(quaternion_of(frame.T @ rotation_matrices(np.asarray(rotation))))
        self._dragging = event.phase != "end"
        if event.phase == "start":
            self._grabbed = (position, angles)
        elif self._dragging:
            self._walked = self._walked if body else None
            self._hold(body, position, angles)
        else:  # Whichever of the two was not dragged may have moved along its path meanwhile.
            moved = np.abs(position - self._grabbed[0]).max() > 1e-3
            turned = max(abs(angles[key] - self._grabbed[1][key]) for key in ANGLES) > 0.01
            self._repose(
                body,
                self._snapped(body, position) if moved else None,
                angles if turned else None,
                None,
            )

    def place(self, position: Sequence[float]) -> None:
        """Move the selection to a position in the scene's own axes."""
        if (body := self._selected) is not None:
            native = np.array(to_native(self.document.scene.axes, position)[0])
            self._repose(body, native, None, ("position", body))

    def aim(self, angles: Sequence[float]) -> None:
        """Turn the selection to a yaw, a pitch and a roll."""
        if (body := self._selected) is not None:
            self._repose(body, None, dict(zip(ANGLES, angles, strict=True)), ("angles", body))

    def set_key(self, key: str, value: Any) -> None:
        """Set one of the selected source's keys."""
        self._edit(lambda source: source.update({key: value}))

    def set_gain(self, decibels: float) -> None:
        """Set the selected source's gain."""
        self._edit(lambda source: edits.set_value(source, "gain_db", decibels), "gain")

    def resize(self, key: str, value: Any) -> None:
        """Set a dimension of the selected source's shape."""
        if self._selected and key in edits.dimensions(
            self.document.data["sources"][self._selected - 1]
        ):
            self._edit(lambda source: edits.resize(source, key, value), key)

    def reshape(self, kind: str) -> None:
        """Give the selected source another kind of shape."""
        self._edit(lambda source: edits.reshape(source, kind, self.document.scene.axes))

    def rename(self, name: str) -> None:
        """Rename the selected source."""
        if body := self._selected:
            self.document.edit(lambda data: edits.rename(data, body - 1, name), ("name", body))
            self._changed()

    def add(self) -> None:
        """Add a point source in front of the listener."""
        place, turn = self._sketch.pose(LISTENER, self.transport.time)
        position = edits.tidy(self._written((place + turn[:, 0] * _NEW_SOURCE_METRES).round(2)))
        self._append({"audio": {"signal": "plucked_notes"}, "position": position}, "source")

    def copy(self) -> None:
        """Add a copy of the selected source, a step to the left of it."""
        if body := self._selected:
            source = copy.deepcopy(self.document.data["sources"][body - 1])
            edits.move(source, self._written(np.array([0.0, 1.0, 0.0])))
            self._append(source, self._sketch.bodies[body].name)

    def _append(self, source: edits.Data, stem: str) -> None:
        self.document.edit(lambda data: edits.add(data, source, stem))
        self._selected = len(self.document.scene.sources)
        self._changed()

    def remove(self) -> None:
        """Remove the selected source."""
        if body := self._selected:
            self.document.edit(lambda data: edits.remove(data, body - 1))
            self._selected = None
            self._changed()

    def undo(self) -> None:
        """Take back the last edit."""
        self.document.undo()
        self._changed()

    def redo(self) -> None:
        """Make the last undone edit again."""
        self.document.redo()
        self._changed()

    def reload(self) -> None:
        """Take the file as it is on disk."""
        self.document.reload()
        self._changed()

    def save(self) -> None:
        """Write the file."""
        self.document.save()
        self._problem = ""

    def toggle(self) -> None:
        """Play or pause."""
        self.transport.go(self.transport.time, not self.transport.playing)

    def scrub(self, seconds: float) -> None:
        """Go to a time."""
        if math.isfinite(seconds):
            self.transport.go(max(float(seconds), 0.0), self.transport.playing)

    def trigger(self) -> None:
        """Start the selected source, which waits for that."""
        if self._selected:
            self.transport.player.play(self._sketch.bodies[self._selected].name)

    def walk(self, forward: float, left: float, degrees: float) -> None:
        """Take the listener a step off its path. The scene is not edited."""
        position, angles = self._local(self._sketch, LISTENER) if not self._walked else self._walked
        ahead, aside = from_angles([angles["yaw"], angles["yaw"] + 90])
        self._walk_to(
            position + forward * ahead + left * aside, angles | {"yaw": angles["yaw"] + degrees}
        )
        self.see(self.first_person, move_cameras=self.first_person)

    def _walk_to(self, position: Floats, angles: dict[str, float]) -> None:
        self._walked = (position, angles)
        self._hold(LISTENER, position, angles)

    def see(self, first_person: bool, move_cameras: bool = True) -> None:
        """Look through the listener's eyes, so that the camera's keys walk; or from above."""
        self.first_person = bool(first_person)
        self._shown = None
        pose = self._sketch.pose(LISTENER, self.transport.time) if first_person else None
        for client in self._server.get_clients().values() if move_cameras else ():
            self._view.look(client.camera, pose)

    def _follow(self, place: Floats, target: Floats) -> None:
        # A camera that looks far ahead is still on its way from above.
        if self.first_person and np.linalg.norm(target - place) < 1:
            yaw, pitch = map(float, to_angles(target - place))
            self._walk_to(place, {"yaw": yaw, "pitch": pitch, "roll": 0.0})

    def go_back(self) -> None:
        """Return the listener to the scene's own pose or path."""
        self.see(False, move_cameras=self.first_person)
        self._repose(LISTENER, None, None, None)

    def stay(self) -> None:
        """Edit the scene so that the listener is where it has walked to."""
        if self._walked:
            self._repose(LISTENER, self._snapped(LISTENER, self._walked[0]), self._walked[1], None)

    def render(self, output: str) -> None:
        """Start a render of the scene as it is shown, or cancel the one that runs."""
        if self.export:
            return self.export.cancel()
        self.export = Export(self.document.scene, self.document.path, output, self.transport.player)
        self._panel.rendered.content = note(f"Writing {self.export.path.name}")

    def _finish_export(self) -> None:
        if (export := self.export) and export.result.done():
            self.export = None
            self._panel.rendered.content = ""
            with suppress(CancelledError):
                written = export.result.result()
                peak = (
                    f"peak {20 * math.log10(written.peak):+.1f} dBFS" if written.peak else "silent"
                )
                self._panel.rendered.content = note(f"Wrote {written.path}, {peak}")
