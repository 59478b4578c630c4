"""Samples the host memory of some guests ten times a second."""

import threading
import time
from collections.abc import Sequence

from harness import Guest, MiB
from results import Series

INTERVAL_S = 0.1
STORED_POINTS = 360


class MemoryTrace:
    """Its clock starts, and sampling runs, inside a `with` block."""

    def __init__(self, guests: Sequence[Guest]) -> None:
        self.samples: list[tuple[float, int]] = []
        self._guests = guests
        self._start = 0.0
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._sample_until_stopped, daemon=True)

    def __enter__(self) -> "MemoryTrace":
        self._start = time.monotonic()
        self._sample()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._sample()

    def _sample(self) -> None:
        self.samples.append((self.now(), sum(guest.rss() for guest in self._guests)))

    def _sample_until_stopped(self) -> None:
        while not self._stop.wait(INTERVAL_S):
            self._sample()

    def now(self) -> float:
        return time.monotonic() - self._start

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(moment - self.now(), 0))

    def at(self, moment: float) -> int:
        """The last sample up to that moment."""
        return next((held for when, held in reversed(self.samples) if when <= moment),
                    self.samples[0][1])

    def peak(self) -> int:
        return max(held for _, held in self.samples)

    def first_below(self, limit: float, since: float = 0) -> float | None:
        return next((when - since for when, held in self.samples
                     if when >= since and held <= limit), None)

    def percent_above(self, limit: float, since: float = 0) -> float:
        spans = [(end - start, held) for (start, _), (end, held)
                 in zip(self.samples, self.samples[1:]) if start >= since]
        above = sum(span for span, held in spans if held > limit)
        return 100 * above / sum(span for span, _ in spans)

    def series(self) -> Series:
        """Thinned out for a plot, keeping the peaks."""
        step = -(-len(self.samples) // STORED_POINTS)
        groups = (self.samples[start:start + step] for start in range(0, len(self.samples), step))
        return [(round(group[0][0], 1), max(held for _, held in group) // MiB) for group in groups]
