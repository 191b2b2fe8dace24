"""`cloudsift compile`: prepare the kernels ahead of the first run."""

import click

from cloudsift.cli import terminal
from cloudsift.core.cache_folder import VARIABLES, cache_folders, is_writable
from cloudsift.core.job import COMPILING_STAGE, Job
from cloudsift.errors import FileError


@click.command("compile")
@click.option("--threads", type=click.IntRange(1), help="Most cores to use.  [default: all]")
def compile_kernels(threads: int | None) -> None:
    """Compile all kernels now, as for a container or a cluster."""
    from cloudsift.spatial.simd.ahead import Compilation, listed
    from cloudsift.spatial.simd.caching import CACHES

    kernels, folder = listed(), cache_folders()[0]
    if not is_writable(folder) and any(each.is_missing for each in kernels):
        raise FileError(f"cannot write to {folder}: set {VARIABLES[0]} to another folder")
    with terminal.progress_bar() as progress:
        job = Job(threads, progress)
        compilation = Compilation(kernels, job.threads)
        if not CACHES:
            job.each(COMPILING_STAGE, kernels, lambda each: each.compile())
            click.echo(f"{len(kernels)} kernels are ready in numba's own cache")
            return
        compilation.finish(job)
        Compilation(kernels, 1).finish(job)  # what a child that died left undone
    if missing := sum(each.is_missing for each in kernels):
        raise FileError(f"{missing} kernels could not be written to {folder}: is the disk full?")
    click.echo(f"{len(kernels)} kernels are ready in {folder}; {compilation.total} were compiled")
