"""cloudsift as PDAL `filters.python` stages."""

from cloudsift_pdal.adapter import stage
from cloudsift_pdal.pipelines import filters, pipeline, stages

__all__ = ["filters", "pipeline", "stage", "stages"]
