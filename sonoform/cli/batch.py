"""`sonoform batch`"""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from sonoform.cli.console import print_json, print_table, progress_bar, tell
from sonoform.cli.options import AsJson
from sonoform.errors import InputError
from sonoform.io.files import shortest_name


def batch(
    job_file: Annotated[Path, typer.Argument(metavar="JOBS", help="A JSON file of jobs.")],
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=1024, help="Local processes: one per core by default."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Render what is up to date too.")] = False,
    as_json: AsJson = False,
) -> None:
    """Render many scenes, outputs and listener paths, skipping those that are up to date."""
    from sonoform.batch.jobs import read_jobs
    from sonoform.batch.runners import run_locally, run_on_cluster

    if scheduler and workers:
        raise InputError(
            "--workers is for local processes; a cluster has the workers that you start"
        )
    jobs, done = read_jobs(job_file), {}
    running = (
        run_on_cluster(jobs, scheduler, force)
        if scheduler
        else run_locally(jobs, workers or os.cpu_count() or 1, force)
    )
    with progress_bar(job_file.name) as progress:
        for number, result in running:
            done[number] = result
            progress(len(done), len(jobs))
    results = [done[number] for number in range(len(jobs))]
    for result in results:
        for line in (result.error or "").splitlines():
            tell(f"error: {result.output}: {line}")
        for notice in result.notices:
            tell(f"note: {result.output}: {notice}")
    counts = Counter(result.status for result in results)
    if as_json:
        print_json(results)
    else:
        rows = [
            [
                str(shortest_name(r.output)),
                r.status,
                r.seconds,
                20 * math.log10(r.peak) if r.peak else None,
            ]
            for r in results
        ]
        print_table(["output", "result", "took s", "peak dBFS"], rows, left=2)
        print(
            f"{counts['rendered']} rendered, {counts['skipped']} skipped, {counts['failed']} failed"
        )
    if counts["failed"]:
        raise typer.Exit(2)


COMMANDS = [batch]
