"""Accuracy, timing and wrinkling studies, and sweeps over any scenario."""

from cellsheet.studies._accuracy import accuracy
from cellsheet.studies._cases import Case, case_names, get_case
from cellsheet.studies._static_figures import draw_accuracy
from cellsheet.studies._sweep import sweep
from cellsheet.studies._timing import timing
from cellsheet.studies._wrinkles import wrinkles

__all__ = [
    "Case",
    "accuracy",
    "case_names",
    "draw_accuracy",
    "get_case",
    "sweep",
    "timing",
    "wrinkles",
]
