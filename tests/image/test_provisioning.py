"""The manual's lines for virt-customize and cloud-init, on a Debian guest that has no ebb."""

import shlex
import subprocess

from debian_guest import PATIENCE_S, SLOW_S, STOCK_IMAGE, from_manual, is_active
from harness import BUILD, ROOT, GiB, Spec, wait_for

[PACKAGE] = BUILD.glob("ebb-agent_*.deb")


def assert_agent_answers(guest):
    wait_for(lambda: is_active(guest, "ebb-agent"), PATIENCE_S)
    assert "heat" in guest.report()["engine"]


def test_virt_customize_installs_an_agent_that_starts_at_the_next_boot(host, tmp_path):
    """In a Debian root of its own, since libguestfs would bring udev and LVM to this machine."""
    command = from_manual("virt-customize").strip() + " --no-network"
    subprocess.run([
        ROOT / "vm-images/debian/bootstrap", "/dev/null",
        "--include=guestfs-tools,linux-image-cloud-amd64,systemd-sysv",
        f"--customize-hook=upload {STOCK_IMAGE} /guest.qcow2",
        f"--customize-hook=upload {PACKAGE} /ebb-agent.deb",
        "--customize-hook=chroot \"$1\" env LIBGUESTFS_BACKEND_SETTINGS=force_tcg sh -c " +
        shlex.quote(command),
        f"--customize-hook=download /guest.qcow2 {tmp_path}/guest.qcow2",
    ], check=True, timeout=SLOW_S)
    assert_agent_answers(host.boot(Spec(image=tmp_path / "guest.qcow2", memory=GiB)))


def test_cloud_init_installs_an_agent_that_starts_at_once(host):
    guest = host.boot(Spec(image=STOCK_IMAGE, memory=GiB))
    assert guest.run("command -v ebb-agent", check=False) == ""
    seed = "/var/lib/cloud/seed/nocloud"
    guest.run(f"mkdir -p {seed}; echo 'instance-id: new' >{seed}/meta-data")
    guest.write("/srv/ebb-agent.deb", PACKAGE.read_bytes())
    user_data = from_manual("#cloud-config").replace("http://your-server", "file:///srv")
    guest.write(f"{seed}/user-data", user_data)
    guest.write(f"{seed}/network-config", "config: disabled")
    guest.run("echo locale: C.UTF-8 >/etc/cloud/cloud.cfg.d/locale.cfg; sync")  # it has no other
    guest.reset()
    assert "done" in guest.run("cloud-init status --wait", SLOW_S)
    assert_agent_answers(guest)
