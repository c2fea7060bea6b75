"""The sources' gains and mutes, as a console sets them."""

from sonoform.errors import InputError
from sonoform.live.player import Player
from sonoform.render.stream import State
from sonoform.scene.source import SILENT_DB

LOUDEST_DB = 40.0


class Faders:
    """A muted source remembers the gain to come back to."""

    def __init__(self, player: Player) -> None:
        self._player = player
        self._muted: dict[str, float] = {}

    def is_muted(self, name: str) -> bool:
        """Whether `mute` has silenced it, or the scene has."""
        return name in self._muted or self._player.stream.commands.source(name).mute

    def gain_of(self, name: str) -> float:
        """In decibels, whether or not it is muted."""
        gain = self._muted.get(name, self._player.controls.held(name).get("gain_db"))
        return state_of(self._player, name).gain_db if gain is None else float(gain)

    def set_gain(self, name: str, decibels: float) -> None:
        """Of a muted source, for when it comes back."""
        if decibels > LOUDEST_DB:
            raise InputError(f"the gain should be at most {LOUDEST_DB:+g} dB")
        if name in self._muted:
            self._muted[name] = decibels
        else:
            self._player.set_source(name, gain_db=decibels)

    def mute(self, name: str, mute: bool) -> None:
        """Silence a source, or bring it back."""
        if mute:
            self._muted[name] = self.gain_of(name)
            self._player.set_source(name, gain_db=SILENT_DB)
        else:
            self._player.set_source(name, gain_db=self._muted.pop(name, None))


def state_of(player: Player, name: str | None) -> State:
    """That of a source, or with None, of the listener."""
    if name is not None:
        player.stream.commands.source(name)
    if not (state := player.stream.state_of(name)):
        raise InputError(f'"{name}" is only just being added')
    return state
