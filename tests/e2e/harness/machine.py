"""A machine to enable: a private mount namespace, where all that enable can write is thrown away."""
import pathlib
import socket
import subprocess

import pytest

from .store import BUILD, ENVIRONMENT, Store

# It ends when its standard input does. The guard's files must be root's, so they are copied.
SCRIPT = """
set -eu
mount -t tmpfs -o mode=755 throwaway "$1"
for tree in etc usr var/lib; do
    mkdir -p "$1/$tree/upper" "$1/$tree/work"
    mount -t overlay -o "lowerdir=/$tree,upperdir=$1/$tree/upper,workdir=$1/$tree/work" \
        throwaway "/$tree"
done
mkdir "$1/dev"
for node in null zero random urandom; do
    touch "$1/dev/$node"
    mount --bind "/dev/$node" "$1/dev/$node"
done
mount --rbind "$1/dev" /dev
mount -t tmpfs -o mode=755 throwaway /run
for path in /etc /var/lib /etc/ssl/openssl.cnf "$3"; do
    [ "$(findmnt -no SOURCE -T "$(realpath "$path")" | tail -n 1)" = throwaway ]
done
mkdir -m 755 /run/kit
cp "$2"/pinstore "$2"/libpinstore-*.so /run/kit
for file in PinstoreTrial.class pinstore-firefox.js; do [ ! -e "$2/$file" ] || cp "$2/$file" /run/kit; done
chmod 755 /run/kit/*
[ ! -d /etc/pinstore-guard ] || /run/kit/pinstore disable >/dev/null
# The tests of the diversion put it back.
[ ! -e /usr/bin/dpkg-divert ] || mv /usr/bin/dpkg-divert /run/kit
[ "$3" = /etc/ssl/openssl.cnf ] || ln -sf /etc/ssl/openssl.cnf "$3"
rm -rf /etc/pinstore /var/lib/pinstore /var/lib/pinstore-public
echo ready
read -r _ || true
"""


class Machine(Store):
    pinstore = "/run/kit/pinstore"

    def __init__(self, folder):
        super().__init__(folder)
        (folder / "layers").mkdir()
        self.default_config = (
            subprocess.getoutput("openssl version -d").split('"')[1] + "/openssl.cnf"
        )
        self.holder = subprocess.Popen(
            [
                "unshare",
                "--mount",
                "sh",
                "-c",
                SCRIPT,
                "sh",
                folder / "layers",
                BUILD,
                self.default_config,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ENVIRONMENT,
        )
        if self.holder.stdout.readline() != b"ready\n":
            pytest.fail("no throwaway overlays could be mounted")
        # Without --root, a command would leave any chroot that the tests run in, and its overlays.
        self.inside = ["nsenter", "--target", str(self.holder.pid), "--mount", "--root", "--wd"]
        look = ["findmnt", "-no", "SOURCE", "-T", "/etc/ssl/openssl.cnf"]
        assert subprocess.check_output([*self.inside, *look]).split()[-1] == b"throwaway"
        self.socket = self.path("/run/pinstore/pinstore.sock")
        self.published = self.path("/var/lib/pinstore-public")
        self.environment = dict(ENVIRONMENT)

    def path(self, inside):
        """An absolute link there would lead out again, so none is followed."""
        path = pathlib.Path(f"/proc/{self.holder.pid}/root{inside}")
        assert not path.is_symlink()
        return path

    def command(self):
        options = ["--config-dir", self.config, *map(str, self.options)]
        return [*self.inside, self.build / "pinstored", *options]

    def syslog(self):
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        listener.bind(str(self.path("/dev/log")))
        self.path("/dev/log").chmod(0o666)
        listener.setblocking(False)
        return listener

    def close(self):
        self.holder.communicate(timeout=60)
