"""The progress bar."""

import sys
import warnings
from typing import TYPE_CHECKING, Any

from cellsheet.observers._base import Observer

if TYPE_CHECKING:
    from cellsheet.tissue import RunResult, Tissue


def progress_bar(show: bool, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm warns when a notebook has no widgets.
        from tqdm.auto import tqdm

    # A log file should not fill up with redraws.
    return tqdm(disable=not show, mininterval=0.1 if sys.stderr.isatty() else 5.0, **options)


class Progress(Observer):
    def start(self, tissue: "Tissue", until: float) -> None:
        layout = (
            "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:.4g}{postfix} [{elapsed}<{remaining}]"
        )
        self._bar = progress_bar(True, initial=tissue.time, total=until, bar_format=layout)

    def observe(self, tissue: "Tissue") -> None:
        self._bar.set_postfix_str(f"{tissue.n_cells} cells", refresh=False)
        reached = min(tissue.time, self._bar.total) * (1 - 1e-12)
        self._bar.update(max(reached - self._bar.n, 0.0))

    def finish(self, tissue: "Tissue", result: "RunResult") -> None:
        self._bar.close()
