"""The agent with what the first release wrote: an undo journal, and a controller's requests."""

import json

from harness import ROOT, Spec, wait_for

SAMPLES = ROOT / "tests/host/released"


def test_released_journal_is_undone_and_released_requests_are_served(host):
    guest = host.boot(Spec())
    journal = (SAMPLES / "undo").read_text()
    path, value = journal.splitlines()[1].split()
    guest.run(f"mkdir -p /run/ebb-agent; echo 3 >{path}")
    guest.write("/run/ebb-agent/undo", journal)
    guest.agent.start()
    wait_for(lambda: guest.read(path) == value)

    with guest.channel() as channel:
        for line in (SAMPLES / "requests.jsonl").read_text().splitlines()[1:]:
            request = json.loads(line)
            channel.call(request["execute"], **request["arguments"])
        wait_for(lambda: channel.report()["cold_age_us"] == 90_000_000)
