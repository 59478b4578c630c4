"""The demo's live view: redrawn in place on a terminal, and a line now and then elsewhere."""

import os
import shutil
import sys
import time
from dataclasses import dataclass

from harness import MiB

BAR_COLUMNS = 24
LOG_INTERVAL_S = 4


@dataclass(frozen=True)
class Gauge:
    name: str
    held: int
    scale: int  # what fills the bar
    note: str

    def line(self) -> str:
        filled = min(round(BAR_COLUMNS * self.held / self.scale), BAR_COLUMNS)
        return (f"  {self.name:<6}[{'#' * filled:<{BAR_COLUMNS}}]{self.held // MiB:>5} MiB  "
                f"{self.note}")


class Screen:
    def __init__(self) -> None:
        self._live = sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb"
        self._drawn_lines = 0
        self._start = time.monotonic()
        self._logged = 0.0

    def say(self, text: str) -> None:
        """Print below the last frame, which stays as it is."""
        self._drawn_lines = 0
        self._logged = 0
        print(f"\n{text}", flush=True)

    def draw(self, gauges: list[Gauge]) -> None:
        now = time.monotonic()
        if self._live:
            # A line that wrapped would throw out the count of lines to go back over.
            width = shutil.get_terminal_size().columns - 1
            print("\x1b[A" * self._drawn_lines +
                  "\n".join(f"{gauge.line()[:width]}\x1b[K" for gauge in gauges), flush=True)
            self._drawn_lines = len(gauges)
        elif now - self._logged >= LOG_INTERVAL_S:
            self._logged = now
            figures = (f"{gauge.name} {gauge.held // MiB:>4} MiB" for gauge in gauges)
            print(f"  {now - self._start:3.0f} s   " + "   ".join(figures), flush=True)
