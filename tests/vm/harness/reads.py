"""Lists of reads for the guest's `replay` load: from a trace, or from a fixed random sequence."""

import array
import itertools
import random
import subprocess
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .paths import HarnessError
from .units import KiB

SECTOR = 512
RECORD = 8 * KiB


@dataclass(frozen=True)
class Reads:
    packed: bytes  # as vm-images/tiny/workload/replay.c reads it
    end: int  # the first byte past all of them

    @classmethod
    def of(cls, requests: Iterable[tuple[int, int]]) -> "Reads":
        """From offsets and lengths in bytes."""
        words, end = array.array("I"), 0
        for offset, length in requests:
            words.extend((offset // SECTOR, length // SECTOR))
            end = max(end, offset + length)
        return cls(words.tobytes(), end)


def from_trace(path: Path, block: int) -> Reads:
    """Each line has a first block and a count of blocks. What follows them is ignored."""
    try:
        text = (subprocess.run(["zstd", "-dcq", path], check=True, capture_output=True).stdout
                if path.suffix == ".zst" else path.read_bytes())
    except (OSError, subprocess.CalledProcessError) as error:
        raise HarnessError(f"cannot read the trace {path}: {error}") from None

    def requests() -> Iterable[tuple[int, int]]:
        for number, words in enumerate(map(bytes.split, text.splitlines()), 1):
            if words and not (len(words) > 1 and words[0].isdigit() and words[1].isdigit()):
                raise HarnessError(f"{path}:{number}: expected a first block and a count")
            if words:
                yield int(words[0]) * block, int(words[1]) * block

    try:
        reads = Reads.of(requests())
    except OverflowError:
        raise HarnessError(f"{path} reaches past 2 TiB; check its block size") from None
    if not reads.end:
        raise HarnessError(f"{path} has no request")
    return reads


def _records(numbers: Iterable[int]) -> Reads:
    return Reads.of((number * RECORD, RECORD) for number in numbers)


def zipf(size: int, count: int, exponent: float = 0.99) -> Reads:
    """The most popular records are at the start."""
    records = range(size // RECORD)
    weights = list(itertools.accumulate((rank + 1) ** -exponent for rank in records))
    return _records(random.Random(1).choices(records, cum_weights=weights, k=count))


def scans(size: int, count: int) -> Reads:
    """From the start to the end, so many times."""
    return Reads.of([(0, size)] * count)


def even(size: int, count: int, one_in: int = 1) -> Reads:
    """From a fixed part of the records, which is spread over the whole size."""
    chance = random.Random(1)
    records = chance.sample(range(size // RECORD), size // RECORD // one_in)
    return _records(chance.choices(records, k=count))
