"""Separate hosts on one Linux machine, each in network, mount and host-name namespaces of its own.

A host has its own address, name and /tmp. It can write nowhere else, has no home, and cannot see this package's source.
The hosts' links meet in a bridge. The caller must be in a network namespace of its own, so that there is no way out.
"""

import os
import shlex
import subprocess
import sys
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil
import servers
from cluster import SPARK_HOME

PYTHON = "/tmp/python/bin/python"  # on every host: it has the dependencies, but not this package
_SOURCE = Path(__file__).parent.parent / "spark_voterank"
_BRIDGE = "switch"
_SUBNET = "192.0.2"  # reserved for documentation


def _ip(*words: object) -> None:
    subprocess.run(["ip", *map(str, words)], check=True)


class Host:
    def __init__(self, folder: Path, name: str, addresses: Mapping[str, str]) -> None:
        self.name = name
        self.address = addresses[name]
        self.tmp = folder / f"{name}-tmp"  # its /tmp, as it is seen from outside
        self._folder = folder
        self._install(addresses)
        self._pid = self._boot()
        _ip("link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", self._pid)
        _ip("link", "set", name, "master", _BRIDGE, "up")
        self.run("sh", "-ec", f"ip address add {self.address}/24 dev eth0; ip link set eth0 up; ip link set lo up")

    def command(self, *words: object, **environment: object) -> list[str]:
        """The command line that runs these words on the host."""
        variables = {
            "PATH": os.environ["PATH"],
            "HOME": "/nonexistent",
            "SPARK_HOME": SPARK_HOME,
            "SPARK_LOCAL_IP": self.address,
            "PYSPARK_PYTHON": PYTHON,
            "HADOOP_CONF_DIR": "/tmp/conf",
            **{name: os.environ[name] for name in ("JAVA_HOME", "LANG") if name in os.environ},
            **environment,
        }
        entering = ["nsenter", "--target", self._pid, "--net", "--mount", "--uts"]
        settings = [f"{name}={value}" for name, value in variables.items()]
        return list(map(str, [*entering, "env", "--ignore-environment", "--chdir=/tmp", *settings, *words]))

    def run(self, *words: object) -> str:
        return subprocess.run(self.command(*words), check=True, stdout=subprocess.PIPE, text=True).stdout

    def serve(self, server: str, *words: object, **environment: object) -> Path:
        """Returns the server's folder, for `servers.wait_for`."""
        servers.launch(self._folder / server, self.command(*words, **environment))
        return self._folder / server

    def cut_link(self) -> None:
        """Packets vanish, and the host is not told."""
        _ip("link", "set", self.name, "nomaster")

    def mend_link(self) -> None:
        _ip("link", "set", self.name, "master", _BRIDGE)

    def _install(self, addresses: Mapping[str, str]) -> None:
        self.tmp.mkdir()
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", self.tmp / "python"], check=True)
        packages = next(self.tmp.glob("python/lib/*/site-packages"))
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        names = {"localhost": servers.LOOPBACK, **addresses}
        (self.tmp / "hosts").write_text("".join(f"{address} {name}\n" for name, address in names.items()))

    def _boot(self) -> int:
        """Returns the id of a process that holds the namespaces."""
        own_tmp = shlex.quote(str(self.tmp))
        steps = [
            f"hostname {self.name}",
            f"mount --bind {own_tmp}/hosts /etc/hosts",
            f"mount -t tmpfs -o ro tmpfs {shlex.quote(str(_SOURCE))}",
            "mount -t tmpfs tmpfs /dev/shm",
            f"mount --bind {own_tmp} /tmp",
            *(f"mount -o remount,bind,ro {shlex.quote(point)}" for point in _mount_points_of_disks()),
            "echo The host is up",
            "exec sleep infinity",
        ]
        home = self._folder / f"host-{self.name}"
        servers.launch(home, ["unshare", "--net", "--mount", "--uts", "sh", "-ec", "; ".join(steps)])
        servers.wait_for(home, "The host is up")
        return int(servers.recorded(self._folder, home.name)[0].pid)


def _mount_points_of_disks() -> list[str]:
    points = {"/", *(one.mountpoint for one in psutil.disk_partitions())}
    return sorted(point for point in points if os.path.isdir(point) and not Path(point).is_relative_to("/tmp"))


def start(folder: Path, names: Sequence[str]) -> list[Host]:
    """`servers.stop` on the folder ends them."""
    if [name for name, state in psutil.net_if_stats().items() if state.isup and name != "lo"]:
        raise SystemExit("The hosts need a network namespace that has no other link. Run make test-hosts.")
    _ip("link", "add", _BRIDGE, "type", "bridge")
    _ip("link", "set", _BRIDGE, "up")
    addresses = {name: f"{_SUBNET}.{number}" for number, name in enumerate(names, 1)}
    return [Host(folder, name, addresses) for name in names]
