"""Java's libraries and tools, in Debian's JDK and the oldest and newest long-term releases."""
import contextlib
import pathlib

import pytest
from clients import Client
from harness.pki import IMPOSTOR, SITE, Certificate
from harness.servers import Server
from machine import PROGRAMS, WORK, execute
from test_postgresql import postgres, template  # noqa: F401

JDKS = {
    "Debian's": "/usr/lib/jvm/default-java/bin/java",
    "8": WORK / "conda/openjdk-8/bin/java",
    "25": WORK / "conda/openjdk-25/bin/java",
}
LIBRARIES = "okhttp okio httpclient httpcore commons-logging commons-codec postgresql"
JARS = ":".join(f"/usr/share/java/{name}.jar" for name in LIBRARIES.split())
TRUST = "-Djavax.net.ssl.trustStore=/etc/ssl/certs/java/cacerts"
POM = """<project><modelVersion>4.0.0</modelVersion><artifactId>child</artifactId>
<parent><groupId>example</groupId><artifactId>parent</artifactId><version>1</version></parent>
<repositories><repository><id>central</id><url>%s</url></repository></repositories></project>"""
PARENT = b"""<project><modelVersion>4.0.0</modelVersion><groupId>example</groupId>
<artifactId>parent</artifactId><version>1</version><packaging>pom</packaging></project>"""

each_jdk = pytest.mark.parametrize("jdk", JDKS)


@pytest.fixture(scope="module", autouse=True)
def package(built):
    execute("javac", "--release", "8", "-cp", JARS, "-d", built, PROGRAMS / "Libraries.java")
    execute("dpkg", "--install", *WORK.glob("pinstore-java_*.deb"))
    yield
    execute("dpkg", "--purge", "pinstore-java")


def guard(machine, route):
    if route == "run":
        machine.prefix = ["pinstore", "run", "--with", "java", "--"]
    else:
        assert "not covered:" not in machine.cli("enable", "--with", "java").stderr


def command(jdk, built):
    return [JDKS[jdk], TRUST, "-XX:TieredStopAtLevel=1", "-cp", f"{built}:{JARS}", "Libraries"]


@each_jdk
def test_each_library_is_guarded_in_silence(machine, built, jdk, route):
    guard(machine, route)
    for library in ["url", "okhttp", "apache"] if route == "enable" else ["url"]:
        client = Client(*command(jdk, built), library, "URL")
        assert client.assert_reaches(machine, SITE) == ""
        visit = client.visit(machine, IMPOSTOR)
        assert not visit.heard and "SSLHandshakeException: " in visit.errors, visit
        assert "none of its pinned keys" in visit.errors
    assert machine.culprits() == {"java"}
    assert machine.cli("coverage", JDKS[jdk], status=None).returncode == (route == "run")


@each_jdk
def test_a_root_with_name_constraints(machine, built, jdk):
    guard(machine, "run")
    for permitted, passes in (".example", True), ("elsewhere.example", False):
        root = Certificate("Constrained", permitted=permitted)
        machine.pin("site.example", root.pin)
        keys = machine.folder / f"trust{permitted}"
        adding = ["-importcert", "-noprompt", "-storetype", "JKS", "-storepass", "changeit"]
        execute("keytool", *adding, "-keystore", keys, input=root.pem)
        java, _, *rest = command(jdk, built)
        client = Client(java, f"-Djavax.net.ssl.trustStore={keys}", *rest, "url", "URL")
        assert (
            client.visit(machine, Certificate("site.example", root, ["site.example"])).reached
            == passes
        )


def test_postgresqls_driver_which_verifies_nothing(machine, built, postgres):  # noqa: F811
    ports = [postgres(each).split()[1].split("=")[1] for each in (SITE, IMPOSTOR)]
    genuine, impostor = (
        f"jdbc:postgresql://site.example:{port}/?user=postgres&sslmode=require" for port in ports
    )
    machine.execute(*command("Debian's", built), "jdbc", impostor)
    guard(machine, "run")
    for jdk in JDKS:
        assert machine.execute(*command(jdk, built), "jdbc", genuine).stderr == ""
        refusal = machine.execute(*command(jdk, built), "jdbc", impostor, status=1)
        assert "pinstore: " in refusal.stderr


def test_maven(machine):
    guard(machine, "run")
    for certificate, status in (IMPOSTOR, 1), (SITE, 0):
        with contextlib.closing(Server(certificate)) as server:
            server.body = PARENT
            machine.write("pom.xml", POM % server.url())
            local = f"-Dmaven.repo.local={machine.folder}/{status}"
            result = machine.execute("mvn", "--batch-mode", local, "validate", status=status)
            assert ("none of its pinned keys" in result.stdout) == server.heard_nothing() == status


def test_a_jdk_that_dpkg_changes_has_its_trial_at_once(machine):
    guard(machine, "enable")
    home = pathlib.Path(JDKS["Debian's"]).resolve().parents[1]
    execute("touch", home / "lib/modules")
    assert "changed since its trial" in machine.cli("verify", "--all", status=1).stderr
    control = "Package: jdk-part\nVersion: 1\nArchitecture: all\nMaintainer: -\nDescription: -\n"
    machine.write("part/DEBIAN/control", control)
    machine.write(f"part{home}/part", "")
    execute("dpkg-deb", "--build", machine.folder / "part")
    execute("dpkg", "--install", machine.folder / "part.deb")
    machine.servers.callback(execute, "dpkg", "--purge", "jdk-part")
    assert "not fully guarded" not in machine.cli("verify", "--all", status=None).stderr
