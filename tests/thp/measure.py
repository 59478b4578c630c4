"""Runs regrowth.c under each setting. A guest stands in for the host, whose settings stay."""

import time

from harness import BUILD, PAGE, Host, MiB, Spec, in_parallel, wait_for

THP = "/sys/kernel/mm/transparent_hugepage"
SETTINGS = [("madvise", 511), ("madvise", 0), ("never", 511)]
WAIT_S = 60


def measure(host: Host, enabled: str, max_ptes_none: int) -> str:
    # Free page reporting would take pages off the free lists while they are counted.
    guest = host.boot(Spec(memory=768 * MiB, free_page_reporting=False,
                           programs=[BUILD / "guest/regrowth"]))
    guest.write(f"{THP}/khugepaged/max_ptes_none", str(max_ptes_none))
    guest.write(f"{THP}/enabled", enabled)
    free_before = guest.meminfo()["MemFree"]
    process = guest.spawn("exec regrowth")
    wait_for(lambda: "returned" in process.output())

    def figures() -> str:
        resident = int(guest.read(f"/proc/{process.pid}/statm").split()[1]) * PAGE
        return f"{resident // MiB} / {(free_before - guest.meminfo()['MemFree']) // MiB}"

    at_once = figures()
    time.sleep(WAIT_S)
    later = figures()
    guest.write("/proc/sys/vm/drop_caches", "2")  # runs the shrinkers, as memory pressure does
    return f"| `{enabled}` | {max_ptes_none} | {at_once} | {later} | {figures()} |"


def main() -> None:
    print("MiB resident / MiB gone from MemFree\n\n"
          f"| `enabled` | `max_ptes_none` | At once | After {WAIT_S} s | Then under pressure |\n"
          + "|---" * 5 + "|")
    with Host() as host:
        print("\n".join(in_parallel(lambda setting: measure(host, *setting), SETTINGS)))


if __name__ == "__main__":
    main()
