"""Giving a scene another listener."""

from pathlib import Path
from typing import Any

import numpy as np

from sonoform.errors import InputError, located
from sonoform.io.riff import is_wave
from sonoform.io.text import open_text, parse_json
from sonoform.scene.motion import Listener
from sonoform.scene.scene import Scene, label_of, validated
from sonoform.scene.tracks import Track


def with_listener(scene: Scene, file: Path) -> Scene:
    """The validated scene, heard along the path in a tracker file or a JSON file.

    The JSON holds what a scene's `path` or `listener` would. What it leaves out stays the scene's.
    """
    is_json = file.suffix.lower() == ".json"
    data: Any = {"file": file.name}
    label = str(file)
    if is_json:
        text, label, _ = open_text(file)
        data = parse_json(text, label)
    if not isinstance(data, dict) or "file" in data:
        data = {"path": data}
    with located(label):
        given = Listener.model_validate(data)
    # A scene of its own, so that names are found beside the file and errors point to it.
    carrier = Scene(sources=[], axes=scene.axes, listener=given)
    carrier._file = file.absolute()
    try:
        carrier = validated(carrier)
    except InputError as error:
        place = f"{label}: " if is_json else ""
        raise InputError(place + str(error).removeprefix("listener.path: ")) from None
    scene, notices = validated(scene), carrier._notices
    keys = {name: getattr(carrier.listener, name) for name in given.model_fields_set}
    track = keys.get("path")
    # A master's objects lie round the origin, wherever in a room the head was tracked.
    if is_wave(Path(label_of(scene))) and isinstance(track, Track):
        if not np.isnan(track.positions).all():
            notices += (f"{file.name}: with an ADM master, only the head's turning is used",)
        rows = ~np.isnan(track.quaternions[:, 0])
        nowhere, times = track.positions[rows] * np.nan, track.times[rows]
        keys["path"] = Track(track.file, times, nowhere, track.quaternions[rows], track.jumps[rows])
    result = scene.model_copy(update={"listener": scene.listener.model_copy(update=keys)})
    result._notices += notices
    return result
