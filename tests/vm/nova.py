"""Guests whose domains are shaped as OpenStack Nova's libvirt driver writes them."""

import uuid

from harness import LIBVIRT_CHANNEL, MiB, Spec


def nova_metadata(flavor: str, project: str, memory_mib: int = 512) -> str:
    return f"""<nova:instance xmlns:nova="http://openstack.org/xmlns/libvirt/nova/1.1">
        <nova:package version="26.2.2"/>
        <nova:name>a server</nova:name>
        <nova:creationTime>2024-05-06 07:08:09</nova:creationTime>
        <nova:flavor name="{flavor}">
          <nova:memory>{memory_mib}</nova:memory><nova:disk>1</nova:disk><nova:swap>0</nova:swap>
          <nova:ephemeral>0</nova:ephemeral><nova:vcpus>1</nova:vcpus>
        </nova:flavor>
        <nova:owner>
          <nova:user uuid="{uuid.uuid4().hex}">ann</nova:user>
          <nova:project uuid="{uuid.uuid4().hex}">{project}</nova:project>
        </nova:owner>
        <nova:root type="image" uuid="{uuid.uuid4()}"/>
        <nova:ports/>
      </nova:instance>"""


def nova_spec(number: int, flavor: str, project: str, memory: int = 512 * MiB) -> Spec:
    """From an image with hw_qemu_guest_agent=yes. Its balloon has statistics, and nothing else."""
    return Spec(
        f"instance-{number:08x}", memory, metadata=nova_metadata(flavor, project, memory // MiB),
        channels=[LIBVIRT_CHANNEL], autodeflate=False, free_page_reporting=False, stats_period=10,
        domain_xml="""<sysinfo type='smbios'><system>
              <entry name='manufacturer'>OpenStack Foundation</entry>
              <entry name='product'>OpenStack Nova</entry></system></sysinfo>
            <cpu><topology sockets='1' cores='1' threads='1'/></cpu>
            <clock offset='utc'><timer name='pit' tickpolicy='delay'/>
              <timer name='rtc' tickpolicy='catchup'/></clock>""",
        devices_xml="<rng model='virtio'><backend model='random'>/dev/urandom</backend></rng>")
