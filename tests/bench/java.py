"""What the adapter adds to a JVM's first connection. The arguments name other JDKs' java."""
import contextlib
import pathlib
import statistics
import sys

from turns import row, started  # isort: skip
from harness.pki import ROOT, SITE
from harness.servers import Server
from harness.store import Store

ROUNDS = 41
CASES = {
    "unpinned": ["other.example", "PORT"],
    "pinned": ["site.example", "PORT"],
    "pinned, verifying nothing": ["site.example", "PORT", "careless"],
}


def prepare(store):
    """Java and the system both trust their usual CAs, and one more."""
    source, folder = pathlib.Path(__file__).with_name("FirstHandshake.java"), store.folder
    store.cli("--release", "8", "-d", folder, source, program="javac")
    system = pathlib.Path("/etc/ssl/certs/ca-certificates.crt").read_text() + ROOT.pem
    store.environment["SSL_CERT_FILE"] = str(store.write("system.pem", system))
    keys = store.write("cacerts", pathlib.Path("/etc/ssl/certs/java/cacerts").read_bytes())
    adding = ["-importcert", "-noprompt", "-keystore", keys, "-storepass", "changeit"]
    store.cli(*adding, program="keytool", input=ROOT.pem)
    store.pin("site.example", ROOT.pin)
    return [f"-Djavax.net.ssl.trustStore={keys}", "-cp", folder, "FirstHandshake"]


with started(Store) as store, contextlib.closing(Server(SITE)) as server:
    options = prepare(store)
    for java in sys.argv[1:] or ["java"]:
        for name, case in CASES.items():
            words = [*options, *(word.replace("PORT", str(server.port)) for word in case)]
            ours, theirs = [], []
            for _ in range(ROUNDS):
                ours.append(float(store.cli("run", "--with", "java", "--", java, *words).stdout))
                theirs.append(float(store.cli(*words, program=java).stdout))
            label = f"Java's first handshake, {name}"
            row(label, statistics.median(ours), "unguarded", statistics.median(theirs))
