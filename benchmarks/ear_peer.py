"""The EBU ADM Renderer on moving 60° by 30° objects to 22.2. It runs in EAR's own environment.

Reads positions (objects, times at 50 Hz, 3) as JSON, and prints the CPU seconds of the render.
"""

import json
import sys
import time
from fractions import Fraction

import numpy as np
from ear.core import bs2051, metadata_input
from ear.core.objectbased.renderer import ObjectRenderer
from ear.fileio.adm.elements import AudioBlockFormatObjects

RATE, TICK, BLOCK = 48000, Fraction(1, 50), 8192


def item(track: int, places: np.ndarray) -> metadata_input.ObjectRenderingItem:
    """One object, with a block of metadata for each place."""
    blocks = []
    for tick, (x, y, z) in enumerate(places):
        azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        position = {"azimuth": azimuth, "elevation": elevation}
        block = AudioBlockFormatObjects(
            rtime=tick * TICK, duration=TICK, position=position, width=60.0, height=30.0
        )
        blocks.append(metadata_input.ObjectTypeMetadata(block_format=block))
    return metadata_input.ObjectRenderingItem(
        metadata_input.DirectTrackSpec(track), metadata_input.MetadataSourceIter(blocks)
    )


if __name__ == "__main__":
    orbits = np.array(json.load(sys.stdin))
    noise = np.random.default_rng(0).uniform(
        -0.1, 0.1, (int(orbits.shape[1] * TICK * RATE), len(orbits))
    )
    renderer = ObjectRenderer(bs2051.get_layout("9+10+3"))
    renderer.set_rendering_items([item(track, places) for track, places in enumerate(orbits)])
    start = time.process_time()
    for frame in range(0, len(noise), BLOCK):
        renderer.render(RATE, frame, noise[frame : frame + BLOCK])
    print(time.process_time() - start)
