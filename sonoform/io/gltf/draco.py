"""Primitives compressed with Draco.

A Draco stream states its own sizes, some of them deep inside, and the native decoder believes them.
So all of a file's streams are decoded in one process of their own, with limited memory and time.
"""

import io
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any, NamedTuple

from numpy.typing import NDArray

from sonoform.errors import InputError, SonoformError, located
from sonoform.io.gltf import draco_worker
from sonoform.io.gltf.document import Document
from sonoform.io.gltf.entries import Draco

_LONGEST_SECONDS = 120
_SHAPE_ATTRIBUTES = ("POSITION", "JOINTS_", "WEIGHTS_")


class DracoMesh(NamedTuple):
    """Vertex indices (triangles, 3), and the attributes that bear on shape, by their glTF names."""

    faces: NDArray[Any]
    attributes: dict[str, NDArray[Any]]


def decode_draco(document: Document, compressed: dict[str, Draco]) -> dict[str, DracoMesh]:
    """The mesh in each stream. The keys are the places that messages name."""
    if not compressed:
        return {}
    streams = []
    for place, draco in compressed.items():
        with located(place):
            data = document.view_bytes(draco.buffer_view)
            document.reserve(len(data))
        streams.append((bytes(data), set(_wanted(draco).values())))
    answers, failure = _run_worker(streams, document.spare_bytes)
    if len(answers) < len(streams):
        raise InputError(f"{list(compressed)[len(answers)]}: {failure}")
    meshes = {}
    for (place, draco), (faces, arrays) in zip(compressed.items(), answers, strict=True):
        attributes = {}
        for name, number in _wanted(draco).items():
            if number not in arrays:
                raise InputError(f"{place}: damaged: its Draco data has no {name}")
            attributes[name] = arrays[number]
        document.reserve(faces.nbytes + sum(array.nbytes for array in arrays.values()))
        meshes[place] = DracoMesh(faces, attributes)
    return meshes


def _wanted(draco: Draco) -> dict[str, int]:
    numbers = draco.attributes.items()
    return {name: number for name, number in numbers if name.startswith(_SHAPE_ATTRIBUTES)}


def _run_worker(streams: list[tuple[bytes, set[int]]], spare_bytes: int) -> tuple[list[Any], str]:
    """The answers that came, and what to say of the next stream if there are too few."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",  # Each thread's buffers would count against the memory limit.
    }
    try:
        run = subprocess.run(
            [sys.executable, "-P", draco_worker.__file__],
            input=pickle.dumps((streams, spare_bytes)),
            capture_output=True,
            env=environment,
            timeout=_LONGEST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"its Draco data takes more than {_LONGEST_SECONDS} s to decode; simplify it"
        ) from None
    output = io.BytesIO(run.stdout)
    answers = []
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            answers.append(pickle.load(output))
    if not answers:  # Not even the word that it is ready, so the file is not at fault.
        cause = run.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SonoformError(f"the Draco decoder cannot be started: {cause}")
    if run.returncode == draco_worker.OUT_OF_MEMORY:
        return answers[1:], "its Draco data is damaged, or unpacks to too much memory"
    return answers[1:], "damaged: its Draco data cannot be decoded"
