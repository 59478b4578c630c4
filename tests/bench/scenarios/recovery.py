"""recovery: how soon after each fault's end a squeeze is back to normal."""

import time

from faults import FAULTS
from harness import Host
from results import Result, Target
from scenario import Options, Scenario, Variant, run_variants
from squeeze import Squeeze


def measure(host: Host, _variant: Variant, _options: Options) -> list[Target]:
    squeeze = Squeeze(host)
    squeeze.wait_until_normal()
    targets = []
    for fault in FAULTS:
        fault(squeeze)
        ended = time.monotonic()
        squeeze.wait_until_normal()
        targets.append(Target(fault.__name__.replace("_", " "),
                              round(time.monotonic() - ended, 1), "s", at_most=10))
        squeeze.check_unharmed()
    return targets


def run(options: Options) -> Result:
    return Result(targets=sum(run_variants(options, [Variant("ebb")], measure).values(), []))


SCENARIOS = [Scenario("recovery", run)]
