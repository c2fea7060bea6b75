"""Rendering the scene to a file, and to one that a browser can play."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import numpy as np
import soundfile

from sonoform.dsp.arrays import Samples
from sonoform.errors import OutputError
from sonoform.io.audio_writer import Written, write_audio
from sonoform.render.renderer import Renderer
from sonoform.scene.scene import Scene
from sonoform.studio.sound.headphones import EARS, Downmix, downmix_for
from sonoform.studio.sound.outputs import HEADPHONES, check_output

if TYPE_CHECKING:
    from sonoform.studio.sound.desk import Sound

_RENDER_SHARE = 0.9  # Of the work, if a preview has to be made too.
_PREVIEW_FRAMES = 16384  # That are filtered at a time.


class CancelledError(Exception):
    """The user has stopped a render."""


class Export:
    """One render, on a thread of its own, with the samples that `sonoform render` gives."""

    def __init__(self, sound: "Sound", scene: Scene, path: Path, output: str) -> None:
        """`output` is a key of `OUTPUTS`."""
        check_output(output)
        self.path = path
        self.preview = path if output == HEADPHONES else sound.folder / f"{uuid4().hex}.wav"
        """Two channels for headphones, once the `result` is there."""
        self.share = 0.0
        """How much of the work is done."""
        self._is_new = not os.path.lexists(path)
        self._cancelled = threading.Event()
        worker = ThreadPoolExecutor(1, "sonoform export")
        self.result: Future[Written] = worker.submit(self._write, sound, scene, output)
        worker.shutdown(wait=False)
        sound.exports.add(self)
        self.result.add_done_callback(lambda _: sound.exports.discard(self))

    def cancel(self) -> None:
        """Stop, and leave any earlier file as it was. Once the file is written, it is too late."""
        self._cancelled.set()

    def _write(self, sound: "Sound", scene: Scene, output: str) -> Written:
        with sound.giving_way():
            backend, head = sound.backend(output), sound.head()
            renderer = Renderer(scene, backend)
            written = renderer.write(self.path, progress=self._note)
            if self.preview != self.path:
                blocks = self._heard(downmix_for(backend, head, scene), written)
                shape = (written.frames, EARS)
                write_audio(self.preview, blocks, written.sample_rate, shape, "float")
        self.share = 1.0
        return written

    def _note(self, done: int, total: int) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        if self._is_new and os.path.lexists(self.path):
            raise OutputError(f"{self.path}: another file has taken this name; render again")
        self.share = done / total * (1.0 if self.preview == self.path else _RENDER_SHARE)

    def _heard(self, downmix: Downmix, written: Written) -> Iterator[Samples]:
        """The file on headphones, with the filters' latency taken out."""
        total = written.frames + downmix.latency
        with soundfile.SoundFile(self.path) as file:
            for first in range(0, total, _PREVIEW_FRAMES):
                frames = min(total - first, _PREVIEW_FRAMES)
                block = file.read(frames, "float32", always_2d=True, fill_value=0.0)
                heard = downmix.process(block)[max(downmix.latency - first, 0) :]
                self.share = _RENDER_SHARE + (1 - _RENDER_SHARE) * first / total
                if len(heard):
                    yield np.ascontiguousarray(heard)
