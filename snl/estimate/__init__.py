"""Estimates: starting points, robust refinement and covariance."""

from snl.estimate.anchors import anchor_warnings
from snl.estimate.fit import Fit, estimate

__all__ = ["Fit", "anchor_warnings", "estimate"]
