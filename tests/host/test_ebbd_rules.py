"""The rules of ebbd.conf, on libvirt's test driver."""

from ebbd_support import fleet_fixture, shared_fleet_fixture  # noqa: F401
from harness import MiB, policy_xml, wait_for
from nova import nova_metadata

RULES = """
[rule all]
shares = 300
[rule web]
domain = web-*
floor = 8G
[rule acme]
metadata = owner/project=acme
metadata = flavor/@name=m1.*
shares = 700
grow_to = 4G
"""


def test_rules_give_terms_that_a_domains_own_override_and_a_reload_takes_away(fleet):
    fleet.add("web-1")
    fleet.add("match", nova_metadata("m1.small", "acme"))
    fleet.add("other flavor", nova_metadata("c1.small", "acme"))
    fleet.add("own", nova_metadata("m1.small", "acme") + policy_xml(shares=9))
    ebbd = fleet.start_ebbd("--pool", "16G", config=RULES)

    def shares():
        return {guest["name"]: guest["shares"] for guest in ebbd.status()["guests"]}

    wait_for(lambda: shares() == {"web-1": 300, "match": 700, "other flavor": 300, "own": 9})
    web = ebbd.guest("web-1")
    assert (web["rules"], web["floor_bytes"]) == (["all", "web"], 1024 * MiB)
    assert web["state"] != "bad-policy" and web["advice"] == []
    assert "grow-to=4G is past the 1G" in ebbd.guest("match")["warnings"][0]

    ebbd.reload("")
    wait_for(lambda: shares() == {"web-1": 1000, "match": 1000, "other flavor": 1000, "own": 9})
    assert "rules" not in ebbd.guest("match")
