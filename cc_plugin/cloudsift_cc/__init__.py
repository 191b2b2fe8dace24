"""cloudsift in CloudCompare: menu actions, and the same operations for batch scripts."""

from cloudsift_cc.batch import run, score, thin

__all__ = ["run", "score", "thin"]
