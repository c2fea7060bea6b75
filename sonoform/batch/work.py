"""Doing one job, in whichever process it lands."""

import glob
import hashlib
import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from sonoform.backends.registry import make_output
from sonoform.batch.jobs import Job, Settings
from sonoform.errors import SonoformError
from sonoform.io.files import refuse_overwrite, replacing
from sonoform.render.renderer import Renderer
from sonoform.scene.listening import with_listener
from sonoform.scene.scene import Scene, files_of

_SMALL_BYTES = 1 << 22  # Larger files are known by their size and time, not their content.


@dataclass(frozen=True)
class Result:
    """What became of a job."""

    output: str
    status: Literal["rendered", "skipped", "failed"]
    seconds: float = 0.0
    peak: float | None = None
    error: str | None = None
    notices: list[str] = field(default_factory=list)


def do_job(data: dict[str, Any], force: bool) -> Result:
    """Never raises, so that one job cannot stop the rest."""
    started = time.perf_counter()
    try:
        return _do(Job.model_validate(data), force, started)
    except Exception as error:
        cause = (
            str(error) if isinstance(error, SonoformError) else f"{type(error).__name__}: {error}"
        )
        return Result(data["output"], "failed", time.perf_counter() - started, error=cause)


def _state(file: Path) -> object:
    try:
        status = file.stat()
    except OSError:
        return None
    if status.st_size > _SMALL_BYTES or not file.is_file():
        return [status.st_size, status.st_mtime_ns]
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _stamp_of(job: Job, files: list[str]) -> dict[str, Any]:
    states = {name: _state(Path(name)) for name in files}
    return {"sonoform": version("sonoform"), "job": job.model_dump(), "files": states}


def _do(job: Job, force: bool, started: float) -> Result:
    output = Path(job.output)
    stamp = output.with_name(f".{output.name}.job")
    with suppress(OSError, ValueError, LookupError, TypeError):
        before = json.loads(stamp.read_text(encoding="utf-8"))
        if not force and before == _stamp_of(job, [*before["files"], job.output]):
            return Result(job.output, "skipped")

    loaded = Scene.load(job.scene)
    scene = with_listener(loaded, Path(job.listener)) if job.listener else loaded
    own = {"to", "options", "follow", "subtype"}
    options = job.model_dump(include=Settings.model_fields.keys() - own, exclude_none=True)
    renderer = Renderer(scene, make_output(job.to, options | job.options), follow=job.follow)
    named = [name for name in (job.listener, job.hrtf, job.layout) if name]
    inputs = [*map(str, files_of(loaded)), *(name for name in named if Path(name).is_absolute())]
    refuse_overwrite(output, map(Path, inputs))
    # Taken first, so that a change during the render is not missed.
    record = _stamp_of(job, inputs)
    for draft in output.parent.glob(f".{glob.escape(output.name)}.*.part"):
        draft.unlink(missing_ok=True)  # A worker died on this job.
    written = renderer.write(output, job.subtype)
    record["files"][job.output] = _state(output)
    with replacing(stamp) as draft:
        draft.write_text(json.dumps(record), encoding="utf-8")
    notices = renderer.notices + [f"{written.clipped} samples were clipped"] * bool(written.clipped)
    return Result(
        job.output, "rendered", time.perf_counter() - started, written.peak, None, notices
    )
