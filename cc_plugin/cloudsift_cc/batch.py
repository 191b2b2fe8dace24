"""Operations on CloudCompare's clouds for scripts: no dialog, no window, no database tree."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cloudsift.operations.catalog import find

if TYPE_CHECKING:
    from cloudsift_cc.entities import Applied


def run(verb: str, cloud: Any, name: str | None = None, **options: Any) -> Applied:
    """Any operation on a `pycc.ccPointCloud`. Gives the result and the clouds and meshes made."""
    from cloudsift.core.job import Job
    from cloudsift.running import runner
    from cloudsift_cc import entities

    operation = find(verb, name)
    given = operation.check(entities.read_options(options))
    result = runner.run(operation, entities.read(cloud), given, Job(given.get("threads")))
    entities.log(cloud, result)
    return entities.apply(cloud, result)


def thin(cloud: Any, method: str | None = None, **options: Any) -> Any:
    """The thinned cloud, which is new; with `mark`, the same cloud with the field Keep."""
    made = run("thin", cloud, method, **options).clouds
    return made[0] if made else cloud


def score(cloud: Any, field: str | None = None, **options: Any) -> Any:
    """The same cloud, with the score as a scalar field."""
    run("score", cloud, field, **options)
    return cloud
