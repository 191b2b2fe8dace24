"""cloudsift as PDAL `filters.python` stages."""

from cloudsift_pdal.adapter import stage
from cloudsift_pdal.pipelines import pipeline
from cloudsift_pdal.python_stages import filters, stages

__all__ = ["filters", "pipeline", "stage", "stages"]
