"""The program that decodes Draco streams for `draco.py`. It imports nothing from the package.

It reads one pickle: the streams, each with the numbers of its wanted attributes. For each stream it
writes one pickle: the faces, and those attributes. It ends at the first stream that it cannot read.
"""

import pickle
import sys
from contextlib import suppress

OUT_OF_MEMORY = 3
"""The exit status for streams that unpack to too much."""

_MOST_MEMORY_BYTES = 4 << 30


def _limit_memory() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(OSError, ValueError):  # The limit is lower already, or the system has none.
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _write(answer: object) -> None:
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
    sys.stdout.buffer.flush()


def _decode_all() -> None:
    import DracoPy
    import numpy as np

    streams, spare_bytes = pickle.load(sys.stdin.buffer)
    _limit_memory()
    _write("ready")
    for data, wanted in streams:
        mesh = DracoPy.decode(data)
        faces = np.asarray(mesh.faces, np.uint32).reshape(-1, 3)
        attributes = {
            attribute["unique_id"]: np.asarray(attribute["data"])
            for attribute in mesh.attributes
            if attribute["unique_id"] in wanted
        }
        # Unwanted attributes count too, since decoding them took time.
        spare_bytes -= faces.nbytes
        spare_bytes -= sum(np.asarray(attribute["data"]).nbytes for attribute in mesh.attributes)
        if spare_bytes < 0:
            raise MemoryError
        _write((faces, attributes))


if __name__ == "__main__":
    try:
        _decode_all()
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)
