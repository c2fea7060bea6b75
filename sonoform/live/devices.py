"""Sound devices: PortAudio's, and one that is only a clock."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.errors import InputError, OutputError, suggestion
from sonoform.live.extras import require

NULL = "null"
_WITHOUT = f"or use --device {NULL} to run without sound"

Pull = Callable[[Samples, bool], Samples]
"""Takes a block of input and whether the device ran dry, and returns a block of output."""


class Format(NamedTuple):
    """What a device is asked for."""

    rate: int
    block: int
    outputs: int
    inputs: int
    buffer: float  # Seconds.


def _portaudio() -> Any:
    try:
        return require("sounddevice", "live")
    except OSError:
        raise OutputError(
            f"PortAudio is not installed; install it (on Debian, libportaudio2), {_WITHOUT}"
        ) from None


def list_devices() -> list[tuple[int, str, str, int, int]]:
    """Each device's number, name, interface, and counts of outputs and inputs."""
    portaudio = _portaudio()
    return [
        (
            *(entry["index"], entry["name"], portaudio.query_hostapis(entry["hostapi"])["name"]),
            *(entry["max_output_channels"], entry["max_input_channels"]),
        )
        for entry in portaudio.query_devices()
    ]


def _find(wanted: str | int | None, kind: str, channels: int) -> Any:
    """The device with this number, name or part of a name; or the system's default."""
    portaudio = _portaudio()
    key = f"max_{kind}_channels"
    known = [entry for entry in portaudio.query_devices() if entry[key]]
    if not known:
        raise OutputError(f"no sound {kind} was found; connect one, {_WITHOUT}")
    if wanted is None:
        default = portaudio.default.device[kind]
        found = [entry for entry in known if entry["index"] == default] or known[:1]
    else:
        found = [entry for entry in known if str(wanted) in (entry["name"], str(entry["index"]))]
        if not found and not str(wanted).isdigit():
            found = [entry for entry in known if str(wanted).lower() in entry["name"].lower()]
    if not found:
        hint = suggestion(wanted, [entry["name"] for entry in known])
        raise InputError(f'no sound {kind} is named "{wanted}"; {hint}')
    if len(found) > 1:
        choices = ", ".join(f"{entry['index']} ({entry['name']})" for entry in found)
        raise InputError(f'several sound {kind}s match "{wanted}"; give a number: {choices}')
    if found[0][key] < channels:
        raise OutputError(
            f'"{found[0]["name"]}" has {found[0][key]} {kind} channels, and {channels} are needed;'
            " choose another device" + ", or add --monitor for headphones" * (kind == "output")
        )
    return found[0]


def require_output(wanted: str | int | None = None, channels: int = 1) -> int:
    """The number of a device with so many outputs, by default the system's. Raises if none fits."""
    return int(_find(wanted, "output", channels)["index"])


def require_input(wanted: str | int) -> None:
    """Raise if there is no such device."""
    _find(wanted, "input", 1)


class Device(Protocol):
    """What asks a player for its blocks."""

    name: str
    latency: float  # Seconds from asking for a block to its sound.

    @property
    def running(self) -> bool: ...

    def start(self) -> None: ...

    def close(self) -> None: ...


class SoundCard:
    """A PortAudio device, which asks for each block."""

    def __init__(
        self, output: str | int | None, input: str | int | None, format: Format, pull: Pull
    ) -> None:
        portaudio = _portaudio()
        speakers = _find(output, "output", format.outputs)
        self.name: str = speakers["name"]
        silence = np.zeros((format.block, 0), np.float32)

        def exchange(heard: Samples, out: Samples, _: int, __: Any, status: Any) -> None:
            out[:] = pull(heard, bool(status.output_underflow or status.input_overflow))

        options = {"samplerate": format.rate, "blocksize": format.block, "latency": format.buffer}
        try:
            if format.inputs:
                self._stream = portaudio.Stream(
                    device=(_find(input, "input", format.inputs)["index"], speakers["index"]),
                    channels=(format.inputs, format.outputs),
                    callback=exchange,
                    **options,
                )
            else:
                self._stream = portaudio.OutputStream(
                    device=speakers["index"],
                    channels=format.outputs,
                    callback=lambda *arguments: exchange(silence, *arguments),
                    **options,
                )
        except portaudio.PortAudioError as error:
            raise OutputError(
                f'"{self.name}" cannot play {format.outputs} channels at {format.rate} Hz:'
                f' {error.args[0]}; choose another device or "sample_rate"'
            ) from None
        self.latency = float(np.max(self._stream.latency))

    @property
    def running(self) -> bool:
        return bool(self._stream.active)

    def start(self) -> None:
        """Begin to ask for blocks."""
        try:
            self._stream.start()
        except _portaudio().PortAudioError as error:
            raise OutputError(f'"{self.name}" does not start: {error.args[0]}') from None

    def close(self) -> None:
        """Play what is left, and let go of the device."""
        self._stream.stop()
        self._stream.close()


class ThreadedDevice(ABC):
    """One that asks for blocks from a thread of its own."""

    name: str

    def __init__(self, format: Format, pull: Pull) -> None:
        self._format = format
        self._pull = pull
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"sonoform {self.name}", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        """Begin to ask for blocks."""
        self._thread.start()

    def close(self) -> None:
        """End the thread."""
        self._closing.set()
        if self.running:
            self._thread.join()

    @abstractmethod
    def _run(self) -> None:
        """Until `_closing` is set."""


class Clock(ThreadedDevice):
    """Asks for blocks at the pace of a device with the same buffer, and discards them."""

    name = NULL

    def __init__(self, format: Format, pull: Pull) -> None:
        super().__init__(format, pull)
        self.latency = format.buffer

    def _run(self) -> None:
        rate, block, _, inputs, buffer = self._format
        silence = np.zeros((block, inputs), np.float32)
        due = time.monotonic()
        dry = False
        while not self._closing.wait(due - time.monotonic()):
            self._pull(silence, dry)
            dry = time.monotonic() > due + max(buffer, block / rate)
            due = time.monotonic() if dry else due + block / rate
