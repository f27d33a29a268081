"""A progress bar that appears only once a run has proved long."""

import math
from types import TracebackType

from tqdm import tqdm

DELAY = 2.0  # seconds


class Progress:
    """Writes to standard error, unless `show` is false."""

    def __init__(self, task: str, show: bool) -> None:
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = tqdm(desc=task, total=1.0, delay=DELAY, disable=not show, bar_format=layout, miniters=0, ncols=100)
        self._largest_excess = 10.0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if kind is None:
            self.advance(1.0, "done")
        self._bar.close()

    def advance(self, fraction: float, note: str = "") -> None:
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(fraction - self._bar.n)

    def converging(self, basis_size: int, excess: float) -> None:
        """Show how many of the digits between the first error and the tolerance have been gained."""
        self._largest_excess = max(self._largest_excess, excess)
        fraction = 1 - math.log(max(excess, 1.0)) / math.log(self._largest_excess)
        self.advance(fraction, f"{basis_size} vectors, error {excess:.0e} × tolerance")
