import pandas as pd

import cellsheet as cs
from cellsheet.studies import _figures


def test_each_case_is_in_the_bar_chart_of_its_kind(monkeypatch):
    titles = {}

    def note(figure, path):
        titles[path.as_posix()] = {ax.get_title().partition(",")[0] for ax in figure.axes}
        return path

    monkeypatch.setattr(_figures, "save_figure", note)
    cases = ["wrinkle_xy", "wrinkle_xy_jittered", "torus", "x/9"]
    table = pd.DataFrame({"case": cases, "model": "kn2", "refinement": 1.0})
    cs.studies.draw_accuracy(table.assign(**dict.fromkeys(_figures.ERRORS, 1.0)), ".")
    assert titles == {
        "fig5_structured.png": {"wrinkle_xy"},
        "fig6_unstructured.png": {"wrinkle_xy_jittered"},
        "cases/1_torus.png": {"torus"},
        "cases/2_x_9.png": {"x/9"},
        "convergence.png": set(cases),
    }
