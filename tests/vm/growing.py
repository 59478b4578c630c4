"""What the tests of guests that grow share."""

import json
from typing import Any

from harness import Disk, Ebbd, GiB, MiB, Spec, policy_xml, starting_at, virtio_mem

OWN = 400 * MiB
CONFIG = {"guest": {"boot_grace": "1s"}, "reclaim": {"cold_age": "4s"}, "pool": {"size": "4G"}}
WAYS = ("balloon", "virtio-mem")


def grower(way: str, name: str = "one", kernel: str = "6.12", data: int = 0,
           grow_to: str = "1G") -> Spec:
    """A guest of 400 MiB that can have more than 1 GiB."""
    spec = Spec(name, OWN if way == "virtio-mem" else GiB, kernel=kernel,
                disks=[Disk({"set": data})] if data else [],
                metadata=policy_xml(grow_to=grow_to) if grow_to else "")
    return virtio_mem(spec, 768 * MiB) if way == "virtio-mem" else starting_at(spec, OWN)


def findings(ebbd: Ebbd, name: str) -> dict[str, dict[str, Any]]:
    """What doctor says of a guest, by check."""
    output = json.loads(ebbd.ctl("doctor", "--json", name, check=False).stdout)
    return {finding["check"]: finding for finding in output["guests"][0]["findings"]}
