"""A player with what an editor needs besides: a loop, solo, meters, and the page as its device."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from sonoform.dsp.arrays import Samples
from sonoform.errors import InputError
from sonoform.geometry.motion.animation import ORIENTATION, POSITION
from sonoform.live.controls import check
from sonoform.live.devices import NULL, Device
from sonoform.live.edits import written_curves
from sonoform.live.player import Player
from sonoform.live.priority import Priority
from sonoform.live.targets import ObstacleName, Target
from sonoform.scene.audio import LiveInput
from sonoform.scene.scene import Scene
from sonoform.studio.sound.headphones import downmix_for
from sonoform.studio.sound.link import Link
from sonoform.studio.sound.meters import Meters
from sonoform.studio.sound.outputs import backend_for, head_for
from sonoform.studio.sound.page_device import PAGE, PageDevice
from sonoform.studio.sound.routing import Route, Settings, outputs_by_name

POSE = ("position", "orientation")
"""The arguments that place a thing."""

_PAGE_BLOCK = 512  # Frames. It costs less than two of half the size, and leaves time for edits.
_DEVICE_BUFFER_SECONDS = 0.08  # The studio's other threads hold the audio thread up at times.
_SHORTEST_LOOP_SECONDS = 0.1
_BUSY_CORES = 3  # The audio thread's, the browser's, and one for edits and the lookout.


class StudioPlayer(Player):
    """It begins at rest."""

    def __init__(
        self,
        scene: Scene,
        route: Route,
        settings: Settings,
        link: Link,
        priority: Priority,
    ) -> None:
        self.route = route
        self._link = link
        self._shared_priority = priority
        backend = backend_for(route.output, settings.backend, route.hrtf)
        device: str | int = NULL
        if route.device not in (PAGE, NULL):
            device = outputs_by_name().get(route.device, route.device)
        super().__init__(
            scene,
            backend,
            device=device,
            input_device=settings.input_device,
            block=settings.block or (_PAGE_BLOCK if route.device == PAGE else None),
            buffer=settings.buffer or _DEVICE_BUFFER_SECONDS,
            start=None,
        )
        self.rate = scene.sample_rate
        self.labels = self.stream.engine.panner.labels
        self.meters = Meters(len(self.labels))
        self._downmix = None
        if route.device == PAGE:
            self._downmix = downmix_for(backend, head_for(settings.backend, route.hrtf), scene)

    def _has_spare_core(self) -> bool:
        return (os.cpu_count() or 1) > _BUSY_CORES

    def _new_priority(self) -> Priority:
        return self._shared_priority

    def _new_device(self) -> Device:
        if not self._downmix:
            return super()._new_device()
        return PageDevice(self._link, self._format, self._pull, self._downmix, self.is_sounding)

    def is_sounding(self) -> bool:
        """Whether a gap would now be heard."""
        return self._playout.fader.heard is not None and not self.finished

    def _pull(self, heard: Samples, ran_dry: bool) -> Samples:
        block = super()._pull(heard, ran_dry)
        stream = None if self._playout.error else self._playout.fader.heard
        self.meters.note(block, stream, self._device.latency if self._device else 0.0)
        return block

    @property
    def notices(self) -> list[str]:
        """Those of a player, and those of the way to the page."""
        if not self._downmix:
            return super().notices
        notices = self.stream.notices + self._downmix.notices
        if self.stream.engine.inputs.channels:
            notices.append("live inputs are silent in the page; choose a sound device to hear them")
        return notices

    def record_to(self, file: Path | None) -> None:
        """Before it starts."""
        self._files = (file, None)

    @property
    def has_failed(self) -> bool:
        """Whether it has stopped by itself. `wait` then says why."""
        return not self._is_running()

    @property
    def has_recorded(self) -> bool:
        """Whether there is anything in the `record` file."""
        return self._playout.output.sound is not None and self._playout.output.played > 0

    def has(self, target: Target) -> bool:
        """Whether the latest stream has such a thing."""
        try:
            written_curves(self.stream, target)
        except InputError:
            return False
        return True

    def suits(self, scene: Scene) -> bool:
        """Whether the device can stay open for another scene."""
        inputs = {
            audio.input: audio.channels
            for source in scene.sources
            if isinstance(audio := source.audio, LiveInput)
        }
        return scene.sample_rate == self.rate and sum(inputs.values()) <= self._format.inputs

    def anticipate(self, scene: Scene) -> None:
        """The quick half of `load`. The scene must not be changed afterwards."""
        self._anticipate(scene)

    def finish_loading(self, scene: Scene) -> None:
        """The slow half. Later scenes may have been anticipated meanwhile."""
        self.wait(0)
        with self._changing:
            self._replace(scene)

    def stands_by(self, seconds: float) -> bool:
        """Whether a seek to this time, or a loop from it, would be immediate."""
        return self._waits_at(self._playout.standby, self._frame_at(seconds))

    def stand_by(self, seconds: float) -> None:
        """Make that so."""
        if self.stands_by(seconds):
            return
        with self._changing:
            stream = self._open(self._scene)
            self._playout.standby = self._cue_at(self._frame_at(seconds), stream, self._scene)

    def rest(self) -> None:
        """As `pause`, but it waits for nothing, not even a scene that is being loaded."""
        self._playout.must_rest = True

    def set_span(self, loop: tuple[float, float] | None, is_endless: bool) -> None:
        """Say which seconds repeat, to the nearest block, and whether the scene's end is ignored."""
        self._playout.is_endless = is_endless
        if not loop:
            self._playout.loop = None
            return
        start, end = loop
        end = max(end, start + _SHORTEST_LOOP_SECONDS)
        first = self._frame_at(start)
        self._playout.loop = range(first, max(self._frame_at(end), first + self._format.block))

    def solo(self, names: frozenset[str]) -> None:
        """Hear only these sources, or with none, all."""
        self._playout.solo = names

    def held_poses(self, seconds: float) -> dict[str, dict[str, list[float]]]:
        """Where all that is steered stands at a scene time, in native axes and its parent's frame."""
        poses = {}
        for target, arguments in self.controls.all_held().items():
            pose = {key: value for key, value in arguments.items() if key in POSE}
            if pose:
                with suppress(InputError):  # The latest stream has no such thing.
                    poses[_label_of(target)] = self._pose_of(target, pose, seconds)
        return poses

    def _pose_of(
        self, target: Target, arguments: dict[str, Any], seconds: float
    ) -> dict[str, list[float]]:
        stream = self.stream
        change = check(stream, target, arguments)
        curves = written_curves(stream, target)
        position, rotation = (
            change.get(part) or curves[part].at([seconds])[0].tolist()
            for part in (POSITION, ORIENTATION)
        )
        return {"position": list(position[:3]), "rotation": list(rotation)}


def _label_of(target: Target) -> str:
    if target is None:
        return "listener"
    return f"obstacle/{target.name}" if isinstance(target, ObstacleName) else f"source/{target}"
