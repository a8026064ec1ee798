"""Every command in docs/recipes.md, as it stands there, on a throwaway machine with no network."""
import contextlib
import re

import pytest
from harness.live import offline
from harness.pki import LIVE, Certificate
from harness.servers import Server
from harness.store import DAY, SOURCE, date, json_lines

pytestmark = [pytest.mark.root, pytest.mark.plain, pytest.mark.machine]

HOST = "www.example.com"
ROOT, SPARE = (Certificate(name, days=900, organization="Trusty") for name in ("Root", "Spare"))
ROGUE = Certificate("Rogue", days=900)
SITE, IMPOSTOR = (Certificate(HOST, issuer, [HOST], days=90) for issuer in (ROOT, ROGUE))
RECIPES = {
    section.split("\n")[0]: re.findall(r"```sh\n(.*?)```", section, re.S)
    for section in (SOURCE / "docs/recipes.md").read_text().split("\n## ")[1:]
}


class Admin:
    def __init__(self, store, server):
        self.store, self.server, self.ran = store, server, []
        store.write("bin/mail", '#!/bin/sh\necho "$*" >>mailbox; cat >>mailbox\n').chmod(0o755)
        self.variables = {
            "PATH": f"{store.folder}/bin:/run/kit:{store.environment['PATH']}",
            "SSL_CERT_FILE": str(store.write("cas.pem", ROOT.pem + SPARE.pem + ROGUE.pem)),
        }
        keys = {"root": ROOT, "spare-root": SPARE, "old": SPARE, "new": ROOT, "spare": SPARE}
        for name, certificate in keys.items():
            store.write(f"{name}.pem", certificate.pem)
        (store.config / "preload.d").mkdir(parents=True)
        self(f"ln -s {store.config} /etc/pinstore")
        hosts = store.write("hosts", f"127.0.0.1 {HOST}\n")
        self(f"mount --bind {hosts} /etc/hosts")

    def __call__(self, script, status=0):
        self.ran.append(script)
        script = f"cd {self.store.folder}\n{script}"
        return self.store.cli("-ec", script, program="sh", env=self.variables, status=status)

    def reaches(self, certificate):
        self.server.present(certificate)
        return self(f"curl -s https://{HOST}/", None).stdout == "hello\n"

    def mail(self):
        return self("touch mailbox; cat mailbox; rm mailbox").stdout


def five_commands(admin, learn, suggest, trial, enforce, verify, alarm):
    admin(learn)
    assert admin.reaches(SITE)
    assert admin(suggest).stderr == "" and f"added   {HOST} (trial)" in admin(trial).stdout
    assert admin.reaches(IMPOSTOR) and "would have been refused" in admin(trial).stdout
    admin(enforce)
    assert not admin.reaches(IMPOSTOR)
    admin(alarm)
    assert "REFUSED" in admin.mail() and admin.reaches(SITE)
    admin(verify + alarm)
    assert admin.mail() == ""
    admin.store.stop()
    admin(alarm)
    assert "cannot reach pinstored" in admin.mail()


def renewal(admin, renew):
    entry = {"host": HOST, "pins": [ROOT.pin], "effectiveExpirationDate": date(DAY)}
    admin.store.write("pins.jsonl", json_lines([{**entry, "operators": ["trusty"]}]))
    admin("pinstore apply pins.jsonl; pinstore verify --all --warn 30d", status=1)
    assert SPARE.pin in admin(renew).stderr
    admin("pinstore verify --all --warn 30d")


def by_hand(admin, pin):
    assert admin(pin).stderr == "" and admin.store.lookup(HOST)["pins"] == [ROOT.pin, SPARE.pin]


def lapses(admin, alarm, prometheus):
    admin(alarm)
    assert admin.mail() == ""
    admin.store.pin("soon.example", LIVE, effectiveExpirationDate=date(DAY))
    admin(alarm)
    assert "soon.example" in admin.mail()
    assert "pinstore_up 1" in admin(prometheus + "cat pinstore.prom").stdout
    admin.store.stop()
    admin(alarm)
    assert "cannot reach pinstored" in admin.mail()
    assert "pinstore_up 0" in admin(prometheus + "cat pinstore.prom").stdout


def rotation(admin, rotate):
    assert "passes" in admin(rotate).stdout


def lock_out(admin, recover):
    admin("pinstore enable; pinstore set example.com --include-subdomains --key spare.pem")
    assert not admin.reaches(SITE)
    assert ROOT.pin in admin(recover).stdout and admin.reaches(SITE)


def backup(admin, both):
    make, restore = both.splitlines()
    admin.ran.append(both)
    admin.store.pin(HOST, LIVE)
    admin(f"{make}; pinstore unset {HOST}; {restore}")
    assert admin.store.hosts() == [HOST]


def fleet(admin, make, install):
    admin(make, status=1)
    admin.store.pin(HOST, LIVE)
    admin.store.pin("trial.example", LIVE, reportOnly=True)
    admin(make + install)
    assert admin.store.hosts(sources=["preload"]) == [HOST]
    admin.store.stop()
    admin(make, status=2)
    assert HOST in admin("cat fleet.jsonl").stdout


STORIES = [five_commands, renewal, by_hand, lapses, rotation, lock_out, backup, fleet]


@pytest.mark.parametrize("story, title", zip(STORIES, RECIPES, strict=True))
def test_a_recipe(store, story, title):
    def run():
        with contextlib.closing(Server(SITE, port=443)) as server:
            admin = Admin(store, server)
            story(admin, *RECIPES[title])
        assert all(any(block in script for script in admin.ran) for block in RECIPES[title])

    offline(run)
