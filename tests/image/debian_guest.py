"""What the image tests do in the Debian guest."""

import re

from harness import BUILD, ROOT, Guest, HarnessError

APPS_IMAGE = BUILD / "ebb-apps.qcow2"
STOCK_IMAGE = BUILD / "ebb-stock.qcow2"
PATIENCE_S = 120
SLOW_S = 900

# A real QEMU under libvirt's own user, with no system to boot.
DOMAIN = """<domain type='qemu'>
    <name>web1</name><memory unit='MiB'>64</memory>
    <os><type arch='x86_64' machine='pc'>hvm</type></os>
    <devices><controller type='usb' model='none'/></devices>
</domain>"""


def from_readme(command: str) -> str:
    """Return a command that the README and the manual tell a new user to run through sudo."""
    for page in ("README.md", "docs/install.md"):
        if f"sudo {command}" not in (ROOT / page).read_text():
            raise HarnessError(f"{page} no longer says `sudo {command}`; make this test follow it")
    return command


def from_manual(first_words: str) -> str:
    """Return the block of code in docs/install.md that begins with these words."""
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/install.md").read_text(), re.S)
    [block] = [block for block in blocks if block.startswith(first_words)]
    return str(block)


def install_package(guest: Guest, pattern: str) -> None:
    """Copy a package in, to where the README's `apt install ./PATTERN` finds it."""
    [package] = BUILD.glob(pattern.removeprefix("build/"))
    directory = "/tmp/build" if pattern.startswith("build/") else "/tmp"
    guest.run(f"mkdir -p {directory}")
    guest.write(f"{directory}/{package.name}", package.read_bytes())
    guest.run("cd /tmp && " + from_readme(f"apt install ./{pattern}"), PATIENCE_S)


def unit_property(guest: Guest, unit: str, name: str) -> str:
    return guest.run(f"systemctl show --value --property={name} {unit}")


def is_active(guest: Guest, unit: str) -> bool:
    return unit_property(guest, unit, "ActiveState") == "active"


def refusals(guest: Guest, unit: str) -> list[str]:
    """The lines of a unit's log that show its hardening in the way."""
    signs = ("not permitted", "Permission denied", "Read-only file system", "not implemented",
             "not supported by protocol", "SIGSYS", "Watchdog timeout")
    log = guest.run(f"journalctl --boot --output=cat --unit={unit}")
    if not log:
        raise HarnessError(f"the journal has nothing from {unit}")
    return [line for line in log.splitlines() if any(sign in line for sign in signs)]
