"""Accuracy, response, timing and wrinkling studies, and sweeps over any scenario."""

from cellsheet.studies._accuracy import accuracy
from cellsheet.studies._cases import Case, case_names, get_case
from cellsheet.studies._response import response
from cellsheet.studies._response_figures import draw_response
from cellsheet.studies._static_figures import draw_accuracy
from cellsheet.studies._sweep import sweep
from cellsheet.studies._timing import timing
from cellsheet.studies._wrinkles import wrinkles

__all__ = [
    "Case",
    "accuracy",
    "case_names",
    "draw_accuracy",
    "draw_response",
    "get_case",
    "response",
    "sweep",
    "timing",
    "wrinkles",
]
