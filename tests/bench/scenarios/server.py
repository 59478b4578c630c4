"""server: a whole Debian guest on a KVM host, with every setting at its default."""

import os
import shlex
import sys
import time

from harness import BUILD, ROOT, GiB, MiB, Spec
from harness.nested import NestedGuest
from harness.paths import run_tool
from on_kvm import boot, kvm_host, require_image, show_progress
from results import Result, Target, mib
from scenario import Options, Scenario

IMAGE = BUILD / "ebb-server.qcow2"
RUN_S = 1200
SAMPLE_S = 20
PATIENCE_S = 1800
SCALE = 25  # a table of 320 MiB
SLEEPER = """
import os, signal
heap = [os.urandom(1230) + bytes(2800) for _ in range(475 * 256)]
open('/run/heap-is-full', 'w').close()
signal.pause()
"""
QUERY = f"""\\set aid random(1, {SCALE * 100_000 // 12})
select abalance from pgbench_accounts where aid = :aid;
"""
UNITS = "postgresql sleeper container service queries"
FILL = f"""set -e
    systemctl is-system-running --wait || true
    systemd-run --unit=sleeper python3 -c {shlex.quote(SLEEPER)}
    systemd-run --unit=container podman run --rm --network=none --volume=/run:/flags \\
        --rootfs /srv/container:O /bin/busybox sh -c \\
        'busybox cat /data >/dev/null && : >/flags/container-has-read && exec busybox sleep 99999'
    systemd-run --unit=service --property=PrivateTmp=yes sh -c \\
        'cat /srv/service-data >/dev/null && : >/run/service-has-read && exec sleep infinity'
    cd /; runuser -u postgres -- pgbench --quiet --initialize --init-steps=dtGvp --scale={SCALE}
    runuser -u postgres -- psql --quiet --command=checkpoint
    for flag in heap-is-full container-has-read service-has-read; do
        until [ -e /run/$flag ]; do systemctl -q is-active container; sleep 1; done
    done
    systemd-run --unit=queries --uid=postgres pgbench --no-vacuum --rate=2 --time=99999 \\
        --file=/run/query.sql
    sleep 10
"""


def stopped_units(guest: NestedGuest) -> int:
    states = guest.run(f"systemctl is-active {UNITS}", PATIENCE_S, check=False).split()
    return len(UNITS.split()) - states.count("active")


def run(options: Options) -> Result:
    require_image()
    build = os.path.relpath(BUILD, ROOT)
    run_tool("make", f"BUILD={build}", f"{build}/{IMAGE.name}", cwd=ROOT)
    with kvm_host() as kvm:
        guest = boot(kvm, Spec("server", 2 * GiB, image=IMAGE))
        show_progress(kvm, "booted")
        guest.write("/run/query.sql", QUERY)
        guest.run(FILL, PATIENCE_S)
        began, read = time.monotonic(), guest.disk_read_bytes()
        charges = [(0.0, guest.charge() / MiB)]
        came_back = [guest.came_back()]
        while charges[-1][0] + SAMPLE_S <= options.seconds(RUN_S):
            time.sleep(SAMPLE_S - (time.monotonic() - began) % SAMPLE_S)
            charges.append((round(time.monotonic() - began), guest.charge() / MiB))
            if len(charges) % 6 == 2:
                show_progress(kvm, f"{charges[-1][1]:.0f} MiB after {charges[-1][0]} s, and "
                              f"{mib(guest.came_back())} came back")
            came_back.append(guest.came_back())
        reread, stat = guest.disk_read_bytes() - read, guest.cgroup_stat()
        minutes = min(5, options.seconds(RUN_S) / 60)
        back = (came_back[-1] - came_back[-1 - int(minutes * 60 / SAMPLE_S)]) / minutes / MiB
        print(guest.run("ebb-agent status", PATIENCE_S), kvm.ebbd.log(), file=sys.stderr)
        killed = guest.oom_kills() + stopped_units(guest)
    return Result(
        [{"Once it is loaded": f"{charges[0][1]:,.0f} MiB",
          "After 10 minutes": f"{charges[len(charges) // 2][1]:,.0f} MiB",
          "After 20": f"{charges[-1][1]:,.0f} MiB",
          "Compressed": f"{mib(stat['zswapped'])} in {mib(stat['zswap'])}",
          "Back from the tier, at the end": f"{back:.1f} MiB a minute",
          "Read from disk": mib(reread)}],
        [Target("The host pays", charges[-1][1], "MiB", at_most=600),
         Target("Read again", reread / MiB, "MiB", at_most=5),
         Target("Programs killed", killed, at_most=0)],
        series={"ebb": charges})


SCENARIOS = [Scenario("server", run)]
