"""Makes the pictures in this folder. It needs the dev extra, and Chromium on the PATH.

python docs/pictures/make_pictures.py
"""

import io
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SONOFORM = (sys.executable, "-m", "sonoform")
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]
COURTYARD = {
    "duration": 12,
    "room": {"size": [14, 9, 4]},
    "listener": {
        "interpolation": "smooth",
        "path": [
            {"time": 0, "position": [2, 3, 1.7], "orientation": {"yaw": 5}},
            {"time": 6, "position": [6.5, 3.6, 1.7], "orientation": {"yaw": 15}},
            {"time": 12, "position": [10, 5, 1.7], "orientation": {"yaw": 40}},
        ],
    },
    "sources": [
        {
            "name": "fountain",
            "audio": {"signal": "water"},
            "position": [5.5, 6.6, 1],
            "shape": {"type": "cylinder", "radius": 1.3, "height": 2},
        },
        {
            "name": "choir",
            "audio": {"signal": "singing", "channels": 2},
            "position": [12.6, 5.5, 1.25],
            "shape": {"type": "box", "size": [1.5, 5, 2.5]},
        },
        {
            "name": "piano",
            "audio": {"signal": "plucked_notes"},
            "position": [8, 1.4, 0],
            "orientation": {"yaw": 200},
            "shape": {"type": "mesh", "file": str(ROOT / "scenes" / "assets" / "piano.obj")},
        },
        {
            "name": "bird",
            "audio": {"signal": "birdsong"},
            "path": [
                {"time": 0, "position": [4.5, 0.8, 3.2]},
                {"time": 12, "position": [9, 8, 3.8]},
            ],
        },
    ],
}


def save_small(picture, name):
    Image.open(picture).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=50).save(
        HERE / name, optimize=True
    )


def photograph_studio(scene, source, seconds):
    """With a source selected, and the playhead at a time."""
    words = [*SONOFORM, "studio", scene, "--port", "0"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, cwd=ROOT) as studio:
        try:
            address = studio.stdout.readline().strip()
            with sync_playwright() as driver:
                browser = driver.chromium.launch(
                    executable_path=shutil.which("chromium"), args=FLAGS
                )
                page = browser.new_page(viewport={"width": 1500, "height": 860})
                page.set_default_timeout(300_000)  # A first run compiles kernels.
                page.goto(address)
                page.get_by_role("option", name=source, exact=True).click(
                    position={"x": 50, "y": 12}
                )
                page.get_by_label("Playhead").fill(str(seconds))
                page.keyboard.press("Enter")
                page.get_by_role("table", name="Paths").wait_for()
                page.get_by_text("ready", exact=True).wait_for()
                page.wait_for_timeout(3000)  # For the waveforms.
                return io.BytesIO(page.screenshot())
        finally:
            studio.terminate()


def main():
    with tempfile.TemporaryDirectory() as folder:
        scene, plot = Path(folder, "courtyard.json"), Path(folder, "plot.png")
        scene.write_text(json.dumps(COURTYARD))
        options = ["--along", "3", "-o", plot]
        subprocess.run([*SONOFORM, "plot", scene, *options], check=True, cwd=ROOT)
        save_small(plot, "footprints.png")
        options = ["--layout", "ring", "--source", "2.5,1,0", "--to", "vbap", "--to", "wfs"]
        subprocess.run([*SONOFORM, "plot", *options, "-o", plot], check=True, cwd=ROOT)
        save_small(plot, "seats.png")
        options = ["scenes/house.json", "--time", "12", "--view", "paths,level,decay"]
        subprocess.run([*SONOFORM, "plot", *options, "-o", plot], check=True, cwd=ROOT)
        save_small(plot, "house.png")
        save_small(photograph_studio("scenes/house.json", "piano", 17), "studio.png")
        flat, tutorial = Path(folder, "flat.json"), (HERE.parent / "tutorial.md").read_text()
        flat.write_text(tutorial.split("```json")[1].split("```")[0])
        save_small(photograph_studio(flat, "radio", 3.5), "tutorial.png")


if __name__ == "__main__":
    main()
