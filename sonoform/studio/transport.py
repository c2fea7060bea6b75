"""What pages ask of the sound."""

from typing import Any, Literal

from sonoform.errors import InputError
from sonoform.scene.motion import Seconds
from sonoform.studio.calls import call
from sonoform.studio.session import Session
from sonoform.studio.sound import OUTPUTS, Sound

Kind = Literal["listener", "source", "obstacle", "opening"]


class Transport:
    """Playing, and the choice of output. It runs on the session's thread."""

    def __init__(self, session: Session, sound: Sound) -> None:
        self._session = session
        self._sound = sound

    @call
    def go(self, time: Seconds, playing: bool, endless: bool = False) -> None:
        """Play from a time, or rest there."""
        self._session.require_document()
        self._sound.go(time, playing, endless=endless)

    @call
    def loop(self, span: tuple[Seconds, Seconds] | None) -> None:
        """Repeat from one time to another."""
        if span and span[1] <= span[0]:
            raise InputError("a loop must end after it starts")
        self._sound.set_loop(span)

    @call
    def solo(self, names: set[str]) -> None:
        """Hear only these sources, or with none, all."""
        self._sound.solo(names)

    @call
    def trigger(self, name: str) -> None:
        """Start a source from its beginning."""
        self._sound.trigger(name)

    @call
    def outputs(self) -> dict[str, Any]:
        """What there is to choose from."""
        labels = {key: output.label for key, output in OUTPUTS.items()}
        return {"outputs": list(labels.items()), "devices": self._sound.devices()}

    @call
    def choose(
        self, output: str | None = None, device: str | None = None, hrtf: str | None = None
    ) -> None:
        """Hear another output, on another device, or through a head in the scene's folder."""
        head = None if hrtf is None else self._session.require_document().folder.inside(hrtf)
        self._sound.choose(output, device, head)

    @call
    def forget_head(self) -> None:
        """Listen through the usual head again."""
        self._sound.forget_head()


class Steering:
    """Moves that are heard and are not edits. They wait for no other work."""

    def __init__(self, sound: Sound) -> None:
        self._sound = sound

    @call
    def steer(
        self,
        kind: Kind,
        name: str | None,
        changes: dict[Literal["position", "orientation", "gain_db", "extent", "open"], Any],
    ) -> None:
        """In the scene's axes."""
        self._sound.steer(kind, name, **{str(key): value for key, value in changes.items()})

    @call
    def release(self, kind: Kind, name: str | None) -> None:
        """Give something back to its keyframes."""
        self._sound.release(kind, name)
