"""The two ways to an excerpt, each for a whole cloud or a tile."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.measures import Original
from cloudsift.quality.report.exhibit import Excerpt
from cloudsift.quality.report.fit import Fit, Reference
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.volumes import Ground
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import EVERYWHERE, TileBounds
from cloudsift.spatial.mesh.tin.plan import PlanTin


def excerpt_of_comparison(
    scene: Scene,
    original: Original,
    ground: Ground | None,
    fits: Sequence[Fit],
    own: Reference | None,
    job: Job,
    is_own: Callable[[Array], Array] | None = None,
) -> Excerpt:
    """From what `compare` measured, with the run's `own` surface in place of the one it built."""
    points, (thinned, uniform) = original.tree.points, fits
    if own is not None and own.mesh is not None:  # its TIN is the one that was measured
        thinned = replace(own.fit(points, None, job), earthwork=thinned.earthwork)
    return Excerpt.of(scene, original.tree, original, ground, [thinned, uniform], job, is_own)


def excerpt_of_group(
    scene: Scene,
    tree: Tree,
    own: Reference,
    uniform: Array,
    uniform_tin: PlanTin | None,
    job: Job,
    is_own: Callable[[Array], Array] | None = None,
    bounds: TileBounds = EVERYWHERE,
) -> Excerpt:
    """Where `compare` is of other points than the group's, which are those of `tree`."""
    points, original, ground = tree.points, None, None
    if scene.is_ground:
        ground = Ground.of(points, scene.spacing, scene.up, job, is_own)
    even = Reference(None, uniform_tin).fit(points, ground, job)
    if not scene.by_height:
        original = Original.of(tree, None, job, bounds)
        surface = original.surface_through(Tree.build(uniform, job), job)
        even = Fit.by_distance(surface, original.distances(surface, job), even.earthwork)
    fits = own.fit(points, ground, job), even
    return Excerpt.of(scene, tree, original, ground, fits, job, is_own)
