"""From a thinning in memory to its report, which shows the run's own surfaces and measures."""

from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Request
from cloudsift.operations.rules import MESHING
from cloudsift.quality import comparison
from cloudsift.quality.report.excerpting import excerpt_of_group
from cloudsift.quality.report.exhibit import Exhibit
from cloudsift.quality.report.fit import Reference, Shape
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.result import Result
from cloudsift.running.command_line import ReportedFiles
from cloudsift.running.option_files import report_options, run_and_write_outputs
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin

DROPPED = ("clump_points_left_out", "isolated_points_left_out")


def write_report(
    operation: Operation,
    given: dict[str, Any],
    cloud: Cloud,
    result: Result,
    files: ReportedFiles,
    job: Job,
) -> None:
    """Also adds the comparison to the result's statistics."""
    is_kept = np.zeros(len(cloud), np.bool_)
    is_kept[result.indices] = True
    record = Record(files.command(operation, given), result)
    for number, group in meshed_groups(result):
        own = _reference(group, cloud, is_kept, job)
        if is_what_compare_sees(result):
            record = replace(record, reference=own)
        elif own is not None:
            record.exhibits.append(_exhibit(number, group, cloud, is_kept, own, job))
    kept = cloud.subset(result.indices)
    xyz = kept.xyz if result.positions is None else result.positions
    thinned = record.attached_to(replace(kept, xyz=xyz, name=files.target.name))
    options = report_options(operation, given, files.report) | {"thinned": thinned}
    result.statistics["comparison"] = run_and_write_outputs(COMPARE, cloud, options, job).statistics


def meshed_groups(result: Result) -> list[tuple[int, GroupRecord]]:
    """With their numbers. Only these have a surface of their own."""
    return [
        (number, group)
        for number, group in enumerate(result.groups)
        if group.method in MESHING and "error" in group.statistics
    ]


def is_what_compare_sees(result: Result) -> bool:
    """Whether one method was given the same points, so that much is measured only once."""
    group, *others = result.groups
    return not others and not any(group.statistics.get(name) for name in DROPPED)


def _reference(group: GroupRecord, cloud: Cloud, is_kept: Array, job: Job) -> Reference | None:
    kept = group.frame.forward(cloud.xyz[group.rows][is_kept[group.rows]])
    if group.method == "terrain" and (tin := PlanTin.through(kept, job, group.lines)):
        return Reference(None, tin)
    if (links := group.links) is None:
        return None
    numbers = np.cumsum(is_kept[group.rows], dtype=np.int32) - 1
    return Reference(Shape.of(kept, numbers[links.faces], numbers[links.edges]).measurable())


def _exhibit(
    number: int, group: GroupRecord, cloud: Cloud, is_kept: Array, own: Reference, job: Job
) -> Exhibit:
    xyz, is_kept = group.frame.forward(cloud.xyz[group.rows]), is_kept[group.rows]
    tree, spacing = Tree.build(xyz, job), group.statistics["point_spacing"]
    if group.statistics.get("isolated_points_left_out"):
        is_isolated = Shapes.around(tree, tree.points, job).isolated(spacing) & ~is_kept[tree.order]
        tree = tree.subset(np.flatnonzero(~is_isolated), job)
    request = Request(COMPARE, Cloud(tree.points, depth=cloud.depth), {}, job, group.frame)
    request.point_spacing, kept = spacing, xyz[is_kept]
    uniform = tree.points[comparison.uniform_sample(request, len(kept))]
    by_height = own.mesh is None
    is_ground = by_height or comparison.is_ground(request, group.parameters.get("classes"))
    if is_ground and not by_height:
        own = replace(own, tin=PlanTin.through(kept, job))
    scene = Scene.of(request, [len(kept), len(uniform)], is_ground, by_height, group)
    uniform_tin = PlanTin.through(uniform, job) if is_ground else None
    return Exhibit.of(
        scene, [excerpt_of_group(scene, tree, own, uniform, uniform_tin, job)], number
    )
