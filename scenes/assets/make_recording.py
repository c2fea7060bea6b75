"""Writes the example recording beside this file: python scenes/assets/make_recording.py"""

from pathlib import Path

import soundfile

from sonoform import Ambisonics, Renderer, Scene

GARDEN = [
    {"audio": {"signal": "birdsong"}, "position": [1, 4, 3], "gain_db": 4},
    {"audio": {"signal": "birdsong", "frequency": 2400}, "position": [-4, -2, 2]},
    {
        "audio": {"signal": "water"},
        "position": [3, -1, -1],
        "shape": {"type": "sphere", "radius": 1},
    },
]

if __name__ == "__main__":
    audio = Renderer(Scene(sources=GARDEN, duration=4.9, sample_rate=24000), Ambisonics(1)).render()
    soundfile.write(Path(__file__).with_name("garden_ambix.ogg"), audio[2400:], 24000)
