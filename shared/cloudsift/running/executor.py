"""The one way through a run, for every operation and host, in memory and in tiles."""

from typing import TYPE_CHECKING, Any

from cloudsift.core.job import Job
from cloudsift.formats.output import together
from cloudsift.operations.declaration import Operation
from cloudsift.result import Result
from cloudsift.running.ends import Ends
from cloudsift.running.steps.opening import check, opened

if TYPE_CHECKING:
    from cloudsift.running.steps.inputs import Inputs


def execute(operation: Operation, given: dict[str, Any], ends: Ends, job: Job) -> Result:
    """`given` are checked options. All the files of a run appear together, or none does."""
    outputs = check(operation, given, ends)
    with together(outputs, ends.options.overwrite), opened(operation, given, ends, job) as inputs:
        result = _work(inputs)
    return result if inputs.store.is_whole else result.without_arrays("a run in tiles")


def decide(operation: Operation, given: dict[str, Any], ends: Ends, job: Job) -> Result:
    """What `execute` gives for a cloud in memory, with no file checked or written."""
    from cloudsift.running.steps.gathering import gather
    from cloudsift.running.steps.methods import carry_out
    from cloudsift.running.steps.preparing import prepare

    with opened(operation, given, ends, job) as inputs:
        groups = prepare(inputs)
        result = gather(inputs, groups, [carry_out(tiles, inputs) for tiles in groups])
        result.notes[:0] = inputs.notes + inputs.store.write(result)
    return result


def _work(inputs: "Inputs") -> Result:
    # These load numba, which waits until faults are found and can start while a file is read.
    from cloudsift.running.steps.field_raster import Gridding
    from cloudsift.running.steps.gathering import gather
    from cloudsift.running.steps.methods import carry_out
    from cloudsift.running.steps.preparing import prepare
    from cloudsift.running.steps.products import write_products
    from cloudsift.running.steps.terrain import check_sizes

    groups = prepare(inputs)
    check_sizes(inputs, groups)
    gridding = Gridding.of(groups[0]) if "raster" in inputs.given else None
    if inputs.ends.sheets:
        from cloudsift.running.steps.sheets import plan_sheets, write_sheets

        boxes = plan_sheets(inputs, groups)
    reports = [carry_out(tiles, inputs) for tiles in groups]
    result = gather(inputs, groups, reports, gridding)
    if inputs.ends.sheets:
        write_sheets(inputs, groups, boxes, result)
    if not inputs.ends.options.report:
        groups.clear()  # to have room for writing
    result.notes[:0] = dict.fromkeys(inputs.notes + inputs.store.write(result))
    write_products(inputs, result)
    if inputs.ends.options.report:
        from cloudsift.running.steps.reporting import write_report

        write_report(inputs, groups, result)
    return result
