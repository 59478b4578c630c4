"""The ways in which a guest can abuse its channel, each for a StandIn. None ever reads."""

import json
import random
from collections.abc import Callable

from .standins import IDLE_REPORT, StandIn

Misbehaviour = Callable[[StandIn], object]


def repeat(data: bytes, head: bytes = b"", pause: float = 0) -> Misbehaviour:
    def misbehave(guest: StandIn) -> None:
        guest.link.settimeout(None)
        guest.send(head)
        while not guest.stopped.wait(pause):
            guest.send(data)
    return misbehave


def event(name: str, **figures: object) -> bytes:
    return json.dumps({"event": name, "data": {**IDLE_REPORT, **figures}}).encode() + b"\n"


MISBEHAVIOURS: dict[str, Misbehaviour] = {
    "report-flood": repeat(event("__ebb_report") * 10),
    "pressure-flood": repeat(event("__ebb_pressure", stall_ppm=900_000) * 10),
    "large-reports": repeat(event("__ebb_report", **{f"k{i}": i for i in range(4000)})),
    "many-objects": repeat(b"[" + b"{}," * 2000 + b"0," * 29000 + b"0]"),
    "endless-string": repeat(b"x" * 4096, head=b'{"event":"'),
    "deep-nesting": repeat(b'[{"a":' * 1000),
    "resets": repeat(b"\xff" * 4096),
    "noise": repeat(random.Random(1).randbytes(1 << 14)),
    "drip": repeat(b" ", pause=0.0002),
    "never-reads": repeat(event("__ebb_report"), pause=0.2),
    "hangs-up": lambda guest: guest.link.close(),
}
