"""Accuracy, response, timing and wrinkling studies, and sweeps over any scenario."""

from cellsheet.studies._accuracy._cases import Case, case_names, get_case
from cellsheet.studies._accuracy._study import PAPER_REFINEMENTS, accuracy
from cellsheet.studies._figures import (
    ACCURACY_FIGURES,
    draw_accuracy,
    draw_response,
    draw_timing,
    redraw,
)
from cellsheet.studies._response._study import response
from cellsheet.studies._sweeps._sweep import sweep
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
