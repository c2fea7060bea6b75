"""The rooms of McCormack, Hold and Politis (2023), section 6.2, recorded and played back."""

import tempfile
from pathlib import Path

import numpy as np
import soundfile

from extent_models import RATE, errors
from sonoform import Ambisonics, Binaural, Renderer, Scene
from sonoform.recordings import encode

ROOMS = {
    "small": ([6, 5, 3.1], [0.33, 0.39, 0.26, 0.20, 0.07, 0.05]),
    "medium": ([10, 6, 3.15], [0.52, 0.59, 0.39, 0.20, 0.16, 0.13]),
}


def three_sources(room: str, audio: list, seconds: float) -> Scene:
    """Sources 1 m to the left, in front and to the right, with image sources alone."""
    size, times = ROOMS[room]
    seat = np.array(size) / 2 + [-0.42, -0.44, 0.18]
    places = seat + np.array([[0, 1, 0], [1, 0, 0], [0, -1, 0]])
    rt60 = {str(125 << band): time for band, time in enumerate(times)}
    return Scene(
        sources=[{"audio": a, "position": p} for a, p in zip(audio, places.tolist(), strict=True)],
        listener={"position": seat.tolist()},
        room={"size": size, "reflection_order": 10, "reverb": {"rt60": rt60, "gain_db": -200}},
        duration=seconds,
    )


def coding_errors(scene: Scene) -> dict[str, np.ndarray]:
    """Errors in coherence, level difference and power against the scene's own binaural render."""
    truth, field = (Renderer(scene, to).render() for to in (Binaural(), Ambisonics(4)))
    with tempfile.TemporaryDirectory() as folder:

        def played(file: Path, format: str) -> np.ndarray:
            bed = Scene(
                sources=[{"audio": {"file": file, "format": format}}], duration=scene.duration
            )
            return errors(Renderer(bed, Binaural()).render(), truth, bands=True)

        found = {}
        for order, sources in ((1, 1), (4, 3)):
            recording, coded = Path(folder, f"{order}.wav"), Path(folder, "coded.wav")
            soundfile.write(recording, field[:, : (order + 1) ** 2], RATE, "FLOAT")
            found[f"order {order}, MagLS"] = played(recording, "ambix")
            encode(recording, coded, "ambix", sources)
            found[f"order {order}, coded to {sources + 1}"] = played(coded, "parametric")
    return found
