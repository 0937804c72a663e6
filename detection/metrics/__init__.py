"""Two Timelines in, agreement out. docs/statistics.md gives each method."""

from detection.metrics.comparison import (
    Rules,
    apply_rules,
    compare,
    compare_summary,
    segment_labels,
    segment_runs,
)
from detection.metrics.counts import Counts
from detection.metrics.intervals import Estimate, proportion
from detection.metrics.tally import Tally

__all__ = [
    "Counts",
    "Estimate",
    "Rules",
    "Tally",
    "apply_rules",
    "compare",
    "compare_summary",
    "proportion",
    "segment_labels",
    "segment_runs",
]
