"""The first two steps of a run: checking its outputs, and opening all its inputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.output import check_output
from cloudsift.formats.source import Edit, Source
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.running.batch import second_files
from cloudsift.running.ends import NAME, Ends, named_after, named_files
from cloudsift.running.kernels import loading_meanwhile
from cloudsift.running.line_files import line_files, with_lines
from cloudsift.running.preparing.stated_units import in_stated_units
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.steps.products import check_products, files_of_products

if TYPE_CHECKING:
    from cloudsift.running.stores import Store

IN_TILES = "the cloud does not fit in memory, so it was worked on in tiles"


def check(operation: Operation, given: Mapping[str, Any], ends: Ends) -> list[Path]:
    """Refuses, before any work, an output that cannot or must not be written. Returns them all."""
    for target in ends.targets:
        files.check_writable(target)
    if ends.options.bare_text:
        ends.options.bare_text.check_targets(ends.targets, operation.fields(given))
    outputs = [*ends.targets, *filter(None, [ends.options.report])]
    sheets = [ends.sheets_of(at) for at in range(len(ends.sources)) if ends.sheets]
    for named in (given, *sheets):
        outputs += files_of_products(operation, named)
    inputs = [*ends.sources, *named_files(operation, given, Kind.MESH, Kind.PATH)]
    inputs += [*second_files(operation, given, ends), *line_files(given)]
    taken = set[Path]()
    for path in outputs:
        if path.resolve() in taken:
            raise FileError(f"{path} is named for two outputs")
        taken.add(path.resolve())
        check_output(path, inputs, ends.options.overwrite)
    check_products(operation, {**given, **ends.sheets})
    return outputs


@contextmanager
def opened(operation: Operation, asked: dict[str, Any], ends: Ends, job: Job) -> Iterator[Inputs]:
    options, notes, mesh = ends.options, list[str](), None
    clouds, meshes = (operation.given_of_kind(asked, kind) for kind in (Kind.CLOUD, Kind.MESH))
    for source in meshes.values():  # first, since reading the cloud can take hours
        from cloudsift.formats.meshes.reading.files import joined, load_mesh

        is_of_sheets = isinstance(source, str) and NAME in source and ends.sources
        names = [named_after(source, each) for each in ends.sources] if is_of_sheets else [source]
        mesh = joined([load_mesh(each, job, notes) for each in names])
    paths = [*ends.sources, *(others := second_files(operation, asked, ends))]
    if ends.cloud is None and options.tiling.is_needed(operation, paths, options.columns):
        from cloudsift.running.tiles.store import on_disk

        notes[:0] = [] if options.tiling.asked_for else [IN_TILES]
        opening: Any = on_disk(operation, asked, ends, mesh, job, notes)
    else:
        opening = nullcontext(_in_memory(operation, asked, ends, job, notes))
    with opening as store:
        if options.bare_text:
            options.bare_text.check_attributes(store.outline, operation.fields(asked))
        given = {name: value for name, value in asked.items() if name not in clouds | meshes}
        given = with_lines(given, store, notes)
        second = next(
            (store.second(others or each, options.columns) for each in clouds.values()), None
        )
        yield Inputs(operation, asked, given, ends, store, second, mesh, notes)


def _in_memory(
    operation: Operation, given: dict[str, Any], ends: Ends, job: Job, notes: list[str]
) -> Store:
    cloud, save = ends.cloud, None
    if cloud is None:
        from cloudsift.formats.merging import read_merged  # which loads lazrs

        with loading_meanwhile(operation, given, ends.sources, job) as is_loading:
            source = read_merged(ends.sources, job, ends.options.columns, frees_gil=is_loading)
        cloud, save = source.cloud, partial(_save, source, given, ends, job)
        notes[:0], source.notes = source.notes, []
    from cloudsift.running.memory import MemoryStore

    return MemoryStore(cloud, job, save, ends.memo)


def _save(source: Source, given: dict[str, Any], ends: Ends, job: Job, result: Result) -> list[str]:
    source.cloud = in_stated_units(source.cloud, given)
    for target in ends.targets:
        edit = Edit.of(result, source.cloud)
        if bare_text := ends.options.bare_text:
            source.notes += bare_text.write([edit.applied_to(source.cloud)], target, job)
        else:
            files.write(source, target, edit, job)
    return source.notes
