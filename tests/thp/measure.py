"""Runs regrowth.c under each setting. A guest stands in for the host, whose settings stay."""

import time

from harness import BUILD, PAGE, Host, MiB, Spec, in_parallel, wait_for

THP = "/sys/kernel/mm/transparent_hugepage"
SETTINGS = [("madvise", 511), ("madvise", 0), ("never", 511)]
WAIT_S = 60


def measure(host: Host, enabled: str, max_ptes_none: int) -> str:
    guest = host.boot(Spec(memory=768 * MiB, programs=[BUILD / "guest/regrowth"]))
    guest.write(f"{THP}/khugepaged/max_ptes_none", str(max_ptes_none))
    guest.write(f"{THP}/enabled", enabled)
    free_before = guest.meminfo()["MemFree"]
    process = guest.spawn("exec regrowth")
    wait_for(lambda: "returned" in process.output())

    def figures() -> str:
        resident = int(guest.read(f"/proc/{process.pid}/statm").split()[1]) * PAGE
        taken = free_before - guest.meminfo()["MemFree"]
        return f"{resident // MiB} MiB | {taken // MiB} MiB"

    at_once = figures()
    time.sleep(WAIT_S)
    return f"| `{enabled}` | {max_ptes_none} | {at_once} | {figures()} |"


def main() -> None:
    print("| `enabled` | `max_ptes_none` | Resident at once | Not free at once | "
          f"Resident after {WAIT_S} s | Not free after {WAIT_S} s |\n" + "|---" * 6 + "|")
    with Host() as host:
        print("\n".join(in_parallel(lambda setting: measure(host, *setting), SETTINGS)))


if __name__ == "__main__":
    main()
