"""The job file."""

import os
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from sonoform.errors import InputError, located
from sonoform.io.files import find_file
from sonoform.io.layouts import PRESETS
from sonoform.io.records import WHOLE, FileName, Flag, Name, Number, Record, no_newer_than
from sonoform.io.text import open_text, parse_json

VERSION = 1
_MOST_JOBS = 1_000_000


class Settings(Record):
    """The options of `sonoform render`."""

    to: Name = "binaural"
    hrtf: FileName | None = None
    hrtf_eq: str | None = None
    layout: FileName | None = None
    order: Annotated[int, Field(strict=True), WHOLE] | None = None
    normalization: str | None = None
    spatial_precision: Number | None = None
    monitor: Flag | None = None
    seat: Annotated[list[Number], Field(min_length=3, max_length=4)] | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    follow: Literal["pose", "position", "none"] = "pose"
    subtype: Literal["float", "pcm24", "pcm16"] | None = None


class Job(Settings):
    """One render."""

    scene: FileName
    listener: FileName | None = None
    output: FileName


class Output(Settings):
    """One way to render every scene of a product."""

    name: Name | None = None


class JobFile(Record):
    """Jobs one by one, and every scene with every output and listener."""

    version: Annotated[int, Field(strict=True, ge=1), WHOLE, no_newer_than(VERSION)] = VERSION
    description: str | None = None
    jobs: list[Job] = Field(default_factory=list)
    scenes: list[FileName] = Field(default_factory=list)
    outputs: Annotated[list[Output], Field(min_length=1)] = Field(
        default_factory=lambda: [Output()]
    )
    listeners: Annotated[list[FileName | None], Field(min_length=1)] = Field(
        default_factory=lambda: list[str | None]([None])
    )
    output: FileName | None = None


def read_jobs(path: Path) -> list[Job]:
    """The file's jobs, with every file name absolute."""
    text, place, _ = open_text(path)
    data, folder = parse_json(text, place), path.absolute().parent
    with located(place):
        listed = JobFile.model_validate({"jobs": data} if isinstance(data, list) else data)
        jobs = [_anchored(job, folder) for job in (*listed.jobs, *_product(listed, folder))]
        if not jobs:
            raise InputError('it holds no jobs; give "jobs" or "scenes"')
        inputs = {
            os.path.realpath(name) for job in jobs for name in (job.scene, job.listener) if name
        }
        taken = {os.path.realpath(path)} | inputs
        for job in jobs:
            if (real := os.path.realpath(job.output)) in taken:
                raise InputError(
                    f"{job.output} is an input, or the output of two jobs; name them apart"
                )
            taken.add(real)
    return jobs


def _product(listed: JobFile, folder: Path) -> list[Job]:
    scenes: list[Path] = []
    for name in listed.scenes:
        found = [folder / name]
        if "*" in name:
            root = Path(Path(name).anchor or folder)
            found = sorted(root.glob(str(Path(name).relative_to(Path(name).anchor))))
        if not found:
            raise InputError(f'scenes: nothing matches "{name}"')
        scenes += found
    if len(scenes) * len(listed.outputs) * len(listed.listeners) > _MOST_JOBS:
        raise InputError(f"it makes more than {_MOST_JOBS:,} jobs")
    pattern = (
        listed.output or "out/{scene}-{output}" + "-{listener}" * any(listed.listeners) + ".wav"
    )
    jobs = []
    for scene, output, listener in product(scenes, listed.outputs, listed.listeners):
        usual = "-".join(
            Path(str(part)).name
            for part in (output.to, output.layout, output.order)
            if part is not None
        )
        words = {
            "scene": scene.stem,
            "output": output.name or usual,
            "listener": Path(listener or "own").stem,
        }
        name = pattern
        for word, value in words.items():
            name = name.replace(f"{{{word}}}", value)
        if "{" in name and name.count("{") > "".join(words.values()).count("{"):
            raise InputError("output: only {scene}, {output} and {listener} can be filled in")
        settings = output.model_dump(exclude={"name"})
        jobs.append(
            Job.model_validate(settings | {"scene": scene, "listener": listener, "output": name})
        )
    return jobs


def _anchored(job: Job, folder: Path) -> Job:
    names = {key: getattr(job, key) for key in ("scene", "listener", "hrtf", "layout")}
    if job.layout and job.layout.lower() in PRESETS:
        del names["layout"]
    found = {key: str(find_file(folder, name)) for key, name in names.items() if name}
    return job.model_copy(update=found | {"output": str(folder / job.output.replace("\\", "/"))})
