"""How long a world takes to make ready, and how fast a house renders on one core.

    python benchmarks/worlds.py

Ready means from reading the mesh file to the first block of sound, once the kernels are loaded.
"""

from live import house, recordings  # isort: skip (it limits the threads of the rest)

import os
import tempfile
import time
from pathlib import Path

import buildings
from sonoform import Binaural, Renderer, Scene

LEVELS = ((2, 2, 1000), (5, 2, 10_000), (5, 2, 100_000), (10, 10, 100_000), (10, 10, 900_000))
HOUSE_SECONDS = 20


def seconds_to_sound(file):
    os.utime(file)  # So that it is read again.
    sources = [{"audio": {"signal": "pink_noise"}, "position": buildings.middle(1, 1).tolist()}]
    listener = {"position": buildings.middle(0, 0).tolist()}
    began = time.perf_counter()
    scene = Scene(sources=sources, listener=listener, room={"mesh": str(file)})
    Renderer(scene, Binaural()).process(256)
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SONOFORM_CACHE"] = folder
        print("rooms  triangles  first s  again s")
        for number, (columns, rows, triangles) in enumerate(LEVELS):
            mesh, file = buildings.level(columns, rows, triangles), Path(folder, f"{number}.glb")
            mesh.apply_transform([[0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]]).export(
                file
            )
            first, again = seconds_to_sound(file), seconds_to_sound(file)
            if number:  # The first loads the kernels.
                print(f"{columns * rows:5} {len(mesh.faces):10,} {first:8.2f} {again:8.2f}")

        scene = house(recordings(folder, 9.7))
        times = range(HOUSE_SECONDS + 1)
        scene.listener.path = [{"time": time, "position": buildings.walk(time)} for time in times]
        for scene.duration in (0.5, HOUSE_SECONDS):
            began = time.process_time()
            Renderer(scene, Binaural()).render()
        print(
            f"the house renders at {HOUSE_SECONDS / (time.process_time() - began):.1f} times real time"
        )


if __name__ == "__main__":
    main()
