"""The suites: what each needs, how to run it, and how to read what it prints."""
import collections
import dataclasses
import pathlib
import re
import sys
import typing

HERE = pathlib.Path(__file__).resolve().parent
PASSED, FAILED, SKIPPED = "passed", "failed", "skipped"


def numbered(results):
    """Tells apart the tests that share a name."""
    seen = collections.Counter()
    for name, outcome in results:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name} ({seen[name]})", outcome


def read_nothing(output):
    return []


def read_tap(output):
    group = ""
    for line in output.splitlines():
        if heading := re.match(r" *# Subtest: (.*)", line):
            group = heading[1] + ": "
        elif re.match(r"1\.\.0\b", line):
            yield "all", SKIPPED
        elif result := re.match(r"( *)(not )?ok\b[ \d-]*([^#]*)(?i:(# skip))?", line):
            nested, failed, name, skipped = result.groups()
            outcome = FAILED if failed else SKIPPED if skipped else PASSED
            yield (group if nested else "") + name.strip(), outcome


def read_tap_by_position(output):
    """For tests whose names hold ports and random bytes."""
    return ((f"test {place}", outcome) for place, (_, outcome) in enumerate(read_tap(output), 1))


def read_ruby(output):
    """It names each test as it starts, and again under a heading unless it passes."""
    headings = re.findall(r"(?m)^ *\d+\) (\w+):\n([\w:]+#\w+)", output)
    others = {name: SKIPPED if kind == "Skipped" else FAILED for kind, name in headings}
    for name in re.findall(r"\[ *\d+/\d+\] ([\w:]+#\w+)", output):
        yield name, others.get(name, PASSED)


@dataclasses.dataclass
class Suite:
    name: str
    packages: str
    # From the source's folder to the suite's programs: a shell command for each name.
    programs: typing.Callable
    # From a program's output to the name and outcome of each of its tests.
    read: typing.Callable
    # So many tests must pass without the guard.
    floor: int
    # A program, and a host that it connects to. A wrong pin for that host must break the program.
    control: tuple
    # An installed file whose source package holds the tests, and a script that builds them.
    source_of: str = None
    build: pathlib.Path = None
    # The seconds that a program may take.
    patience: int = 300


def gnutls_list(kind):
    def programs(source):
        tests = source / "tests"
        environment = (tests / "environment.list").read_text().strip()
        names = (tests / f"{kind}.list").read_text().split()
        shell = "bash " if kind == "scripts" else ""
        return {name: f"cd tests && {environment} {shell}./{name}" for name in names}

    return programs


def openssl_programs(source):
    """The recipes for TLS and DTLS, other than those whose programs link the static library."""
    wanted = r"ssl|tls|asyncio|clienthello|comp$|key_share|renegotiation|servername|recordlen"
    wanted += r"|fatalerr|sysdefault|dane|cipher(list|name|bytes)"
    unwanted = r"internal|ossl|ssl_old|tls13encryption|tls13secrets"
    names = (path.stem.partition("-")[2] for path in sorted(source.glob("test/recipes/[789]*.t")))
    run = "SRCTOP=. BLDTOP=. PERL=perl HARNESS_VERBOSE=1 perl test/run_tests.pl"
    return {
        name: f"{run} {name}"
        for name in names
        if re.search(wanted, name) and not re.search(unwanted, name)
    }


def python_programs(source):
    modules = """ssl asyncio.test_ssl asyncio.test_sslproto asyncio.test_events asyncio.test_streams
        asyncio.test_sendfile httplib ftplib imaplib poplib urllib2_localnet"""
    run = f"{sys.executable} -B {HERE}/unittest_tap.py"
    return {f"test_{name}": f"{run} test.test_{name}" for name in modules.split()}


def installed_tests(folder):
    def programs(source):
        return {
            path.stem: re.search(r"(?m)^Exec=(.*)", path.read_text())[1]
            for path in sorted(pathlib.Path("/usr/share/installed-tests", folder).glob("*.test"))
        }

    return programs


def libsoup_programs(source):
    # Apache no longer takes this directive, and five programs need Apache.
    config = pathlib.Path("/usr/libexec/installed-tests/libsoup-3.0/httpd.conf")
    config.write_text(config.read_text().replace("AuthDigestQop none", ""))
    programs = installed_tests("libsoup-3.0")(source)
    # These are its tests of TLS. The others often hang, with no guard.
    programs["server-test"] += " -p /server/multi"
    return programs


def scripts(command, *patterns):
    def programs(source):
        paths = sorted(path for pattern in patterns for path in source.glob(pattern))
        return {path.stem: f"{command} {path.relative_to(source)}" for path in paths}

    return programs


GNUTLS = dict(
    packages="""libgnutls28-dev gnutls-bin build-essential autoconf automake libtool gettext bison
        gperf pkgconf libcmocka-dev libunistring-dev libunbound-dev datefudge net-tools openssl
        socat softhsm2""",
    read=read_nothing,
    source_of="/usr/bin/gnutls-cli",
    build=HERE / "build-gnutls",
)

SUITES = [
    Suite(
        "gnutls",
        programs=gnutls_list("programs"),
        floor=400,
        control=("set_x509_key", "localhost"),
        **GNUTLS,
    ),
    Suite(
        "gnutls-scripts",
        programs=gnutls_list("scripts"),
        floor=40,
        control=("sni-hostname.sh", "example.com"),
        **GNUTLS,
    ),
    Suite(
        "python",
        packages=f"libpython3.{sys.version_info.minor}-testsuite",
        programs=python_programs,
        read=read_tap,
        floor=900,
        control=("test_httplib", "localhost"),
    ),
    Suite(
        "glib-networking",
        packages="glib-networking-tests",
        programs=installed_tests("glib-networking"),
        read=read_tap,
        floor=85,
        control=("connection-gnutls", "server.example.com"),
    ),
    Suite(
        "libsoup",
        packages="libsoup-3.0-tests",
        programs=libsoup_programs,
        read=read_tap,
        floor=430,
        control=("hsts-test", "localhost"),
        patience=90,
    ),
    Suite(
        "net-ssleay",
        packages="libnet-ssleay-perl libtest-exception-perl libtest-warn-perl",
        programs=scripts("perl -I.", "t/local/*.t", "t/handle/local/*.t"),
        read=read_tap_by_position,
        floor=2300,
        control=("36_verify", "test.johndoe.net-ssleay.example"),
        source_of="/usr/share/doc/libnet-ssleay-perl",
    ),
    Suite(
        "io-socket-ssl",
        packages="libio-socket-ssl-perl",
        programs=scripts("perl -I.", "t/*.t"),
        read=read_tap_by_position,
        floor=700,
        control=("sni", "server.local"),
        source_of="/usr/share/doc/libio-socket-ssl-perl",
    ),
    Suite(
        "ruby",
        packages="ruby",
        programs=scripts(
            # Debian's own configuration rules out keys and protocols that the tests use.
            "OPENSSL_CONF=debian/openssl.cnf ruby test/runner.rb --verbose --show-skip",
            "test/openssl/test_*.rb",
            "test/net/http/test_https*.rb",
        ),
        read=read_ruby,
        floor=480,
        control=("test_https", "localhost"),
        source_of="/usr/bin/ruby",
    ),
    Suite(
        "openssl",
        packages="openssl libssl-dev build-essential pkgconf",
        programs=openssl_programs,
        read=read_tap,
        floor=5000,
        control=("test_sslapi", "localhost"),
        source_of="/usr/bin/openssl",
        build=HERE / "build-openssl",
    ),
]
