"""Rendered rooms against measured ones, in just-noticeable differences.

    python benchmarks/rooms.py ROOM.json... [--seeds 5]

Each file holds a scene's `room`, its `octaves`, and `pairs`: a `source`, a `listener`, and by octave
any of `T30`, `EDT`, `C80` and `G`. If it has a `published_scattering`, that is tried too.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from sonoform import Ambisonics, Renderer, Scene
from sonoform.analysis import room_measures
from sonoform.dsp.reverb.decay import band_energy
from sonoform.scene import AudioArray

RATE = 48000
OCTAVES = (500, 1000)
NOTICEABLE = 0.05  # Of a decay time. Of a level it is 1 dB.
FREE_METRES = 10  # Strength is against the source at this distance in the open.


def errors(room, octaves, pair, seed):
    """Each measure's name and error, in each octave."""
    click = {"audio": AudioArray([1.0], RATE), "position": pair["source"]}
    scene = Scene(sources=[click], listener={"position": pair["listener"]}, room=room, seed=seed)
    response = Renderer(scene, Ambisonics(0)).render()
    free = np.eye(RATE // 5, 1, -RATE // 10) / FREE_METRES
    for found in room_measures(response, RATE):
        if found.hertz not in OCTAVES or found.hertz not in octaves:
            continue
        heard, reference = (band_energy(x, RATE, found.hertz).sum() for x in (response, free))
        ours = {"T30": found.t30_s, "EDT": found.edt_s, "C80": found.c80_db}
        for name, value in (ours | {"G": 10 * np.log10(heard / reference)}).items():
            if name in pair:
                measured = pair[name][octaves.index(found.hertz)]
                is_time = name in ("T30", "EDT")
                yield name, (value / measured - 1) / NOTICEABLE if is_time else value - measured


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for file in options.files:
        data = json.loads(file.read_text())
        room = data["room"] | {"mesh": str(file.parent / data["room"]["mesh"])}
        rooms = {file.stem: room}
        if scattering := data.get("published_scattering"):
            rooms[f"{file.stem}, its own scattering"] = room | {"scattering": scattering}
        for title, room in rooms.items():
            by_name = {}
            for seed in range(options.seeds):
                for pair in data["pairs"]:
                    for name, error in errors(room, data["octaves"], pair, seed):
                        by_name.setdefault(name, []).append(abs(error))
            means = {
                name: np.reshape(e, (options.seeds, -1)).mean(1) for name, e in by_name.items()
            }
            cells = [f"{n} {m[0]:.2f} ({m.min():.2f} to {m.max():.2f})" for n, m in means.items()]
            print(f"{title}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
