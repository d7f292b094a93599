"""How many cores this process can really use."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path


def _group_quota(folder: Path) -> float:
    """The cores' worth of time that one control group allows, under either version of Linux's interface."""
    for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
        with suppress(OSError, ValueError):  # the quota is "max" or −1 where there is none
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


@cache
def cpu_quota(groups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """The least quota of the process's control groups and those above them, as a container sets it."""
    own = [Path()]
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own += [Path(path.lstrip("/")), *Path(path.lstrip("/")).parents]
    return min(_group_quota(groups / mount / path) for mount in ("", "cpu", "cpu,cpuacct") for path in set(own))


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, cpu_quota()))
