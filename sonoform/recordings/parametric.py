"""Playing a coded array recording."""

from collections.abc import Iterator, Sequence

import numpy as np

from sonoform.dsp.arrays import Samples
from sonoform.dsp.filters.stft import Stft
from sonoform.dsp.spatial.harmonics import spherical_harmonics
from sonoform.dsp.spatial.sphere import even_directions
from sonoform.dsp.streams import aligned
from sonoform.errors import InputError
from sonoform.io.audio_list import AudioPath, FileList
from sonoform.io.audio_reader import AudioReader, audio_info, within
from sonoform.io.resampling import Resampler
from sonoform.recordings.metadata import Directions
from sonoform.recordings.upmix import Upmix

_ORDER = 7


class Parametric(Upmix):
    """The source channels become seventh-order Ambisonics, band by band; the ambient one is diffuse."""

    direct, diffuse, order = (_ORDER + 1) ** 2, 1, _ORDER

    def __init__(self, file: AudioPath, channels: int, sample_rate: int) -> None:
        if isinstance(file, FileList):
            raise InputError("parametric audio is the one file that `sonoform encode` writes")
        self._file, self._rate, self._directions = file, sample_rate, Directions(file)
        header, self._info = self._directions.header, audio_info(file)
        if {channels, self._info.channels} != {header.sources + 1}:
            raise InputError(
                f"{file}: its metadata is for {header.sources + 1} channels, and it gives {channels}"
            )
        if not 0 <= self._directions.blocks - self._info.frames / header.block_frames <= 3:
            raise InputError(
                f"{file}: its metadata is for audio of another length; encode it again"
            )

    def blocks(
        self, diffuse: bool, channels: Sequence[int], offset: float, loop: range | None
    ) -> Iterator[Samples]:
        if diffuse:
            yield from AudioReader(
                self._file, self._rate, [self._info.channels - 1], offset, loop
            ).blocks()
            return
        resampler = Resampler(self._info.sample_rate, self._rate, self.direct)
        span = loop or range(self._info.frames)
        start = within(round(offset * self._info.sample_rate), span)
        while True:
            left = span.stop - start
            for whole in self._decode(start):
                block = np.ascontiguousarray(whole[:left])
                same = self._rate == self._info.sample_rate
                yield block if same else resampler.process(block)
                if not (left := left - len(block)):
                    break
            if not loop:
                break
            start = loop.start
        yield resampler.process(np.zeros((0, self.direct), np.float32), last=True)

    def _decode(self, start: int) -> Iterator[Samples]:
        """From frame `start` to the end, at the file's rate."""
        header = self._directions.header
        first = max(start // header.block_frames - 1, 0)
        skip, indices = start - first * header.block_frames, self._directions.from_block(first)
        stft, gains = (
            Stft(header.size, header.size // 2),
            spherical_harmonics(_ORDER, even_directions(header.grid)),
        )
        widths = np.diff(header.edges)

        def process(signals: Samples) -> Samples:
            spectra = stft.analyse(signals[:-1])
            blocks = np.split(spectra, spectra.shape[1] // header.hops, axis=1)
            fields = [
                np.repeat(gains[next(indices)], widths, axis=0).swapaxes(1, 2)
                @ b.transpose(2, 0, 1)
                for b in blocks
            ]
            return stft.synthesise(np.concatenate(fields, axis=2).transpose(1, 2, 0))

        reader = AudioReader(
            self._file, offset=first * header.block_frames / self._info.sample_rate
        )
        for block in aligned(
            reader.blocks(header.block_frames), process, stft.latency, header.block_frames
        ):
            yield block[skip:]
            skip = max(skip - len(block), 0)
