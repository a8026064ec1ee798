"""Servers, pins and the verdict that each pair must get on every route."""
import dataclasses
import json

from .pki import IMPOSTOR, INTERMEDIATE, NAMES, OTHER, ROGUE_ROOT, ROOT, SITE, Certificate
from .store import noted_entry


@dataclasses.dataclass
class Case:
    server: Certificate
    # None if it passes; else words of the refusal.
    refusal: str | None
    pins: tuple = (ROOT,)
    extra: tuple = ()
    trust: tuple = (ROOT, ROGUE_ROOT)
    system: tuple = ()
    forbidden: tuple = ()
    verifies: bool = True
    host: str = "site.example"
    source: str = "admin"
    bypass: tuple = ()
    # The trust anchors of the app's policy, if there is an app: (source, overridePins) for each,
    # where a source is "system" or a certificate.
    anchors: tuple = ()
    # The path that a caller of a check has validated, unless that is the server's own chain.
    path: tuple = ()

    def policy(self):
        pins = "".join(f'<pin digest="SHA-256">{each.pin}</pin>' for each in self.pins)
        anchors = "".join(
            f'<certificates src="{"system" if source == "system" else f"@raw/ca{number}"}" '
            f'overridePins="{str(overrides).lower()}"/>'
            for number, (source, overrides) in enumerate(self.anchors)
        )
        return (
            f"<network-security-config><domain-config><domain>{self.host}</domain>"
            f"<pin-set>{pins if self.source == 'app' else ''}</pin-set>"
            f"<trust-anchors>{anchors}</trust-anchors></domain-config></network-security-config>"
        )

    def configure(self, store):
        """Writes the config dir."""
        if self.source == "preload":
            store.write("config/preload.d/list.jsonl", json.dumps(self.entry()))
        for number, each in enumerate(self.bypass):
            store.write(f"config/bypass-ca/{number}.pem", each.pem)
        if not self.anchors:
            return
        store.environment["PINSTORE_APP"] = "app"
        store.write("config/apps/app/res/xml/network_security_config.xml", self.policy())
        for number, (source, _) in enumerate(self.anchors):
            if source != "system":
                store.write(f"config/apps/app/res/raw/ca{number}.pem", source.pem)

    def entry(self):
        forbidden = {"forbiddenPins": [each.pin for each in self.forbidden]}
        return {
            "host": self.host,
            "pins": [each.pin for each in self.pins] + [OTHER],
            **(forbidden if self.forbidden else {}),
        }


# A trust file may not be empty.
FILLER = Certificate("Unrelated Root")


def pem(certificates):
    return "".join(each.pem for each in certificates or [FILLER])


def prepare(store, case, **more):
    store.write("trust.pem", pem(case.trust))
    system = store.write("system.pem", pem(case.system))
    store.environment.update(SSL_CERT_FILE=str(system), SSL_CERT_DIR=str(store.folder / "none"))
    entry = case.entry()
    case.configure(store)
    store.start()
    if case.source == "admin":
        store.call("Set", entry={**entry, **more})
    elif case.source == "noted":
        store.load([noted_entry(**entry)])


KEYS, ERROR = "none of its pinned keys", "a TLS error is fatal"
ANCHORS = "no valid chain to a trust anchor of the app"

NEW_ROOT = Certificate("New Root")
CROSS = Certificate("New Root", ROOT, key=NEW_ROOT.key)
MOVED = Certificate("site.example", Certificate("New Intermediate", NEW_ROOT), NAMES)
CROSSED = (MOVED, MOVED.issuer, CROSS, ROOT)
LOOK_ALIKE = Certificate("Test Root", like=ROOT)
FORGED_CROSS = Certificate("New Root", LOOK_ALIKE, key=NEW_ROOT.key)
EXPIRED_CROSS = Certificate("New Root", ROOT, key=NEW_ROOT.key, days=-1)
FORGED = Certificate("site.example", LOOK_ALIKE, NAMES)
EXPIRED = Certificate("site.example", INTERMEDIATE, NAMES, days=-1)
ELSEWHERE = Certificate("elsewhere.example", INTERMEDIATE, ["elsewhere.example"])
UNDER_A_LEAF = Certificate("site.example", ELSEWHERE, NAMES)
DEVICE, OTHER_DEVICE = (Certificate("device", names=["device.invalid"]) for _ in range(2))
BOTH_ROOTS = (ROOT, NEW_ROOT)
# It has the pinned key, and passes for the impostor's issuer by name.
DECOY = Certificate(
    "Rogue Root", Certificate("Rogue Root", like=ROGUE_ROOT), key=ROOT.key, like=ROGUE_ROOT
)

# Four keys under one name, each certified by each: 16 certificates, and no end of paths.
_RING = [Certificate("Ring")]
_RING += [Certificate("Ring", like=_RING[0]) for _ in range(3)]
TANGLE = tuple(Certificate("Ring", a, key=b.key, like=_RING[0]) for a in _RING for b in _RING)
TANGLED = Certificate("site.example", _RING[0], NAMES)


def careless(server, refusal, **fields):
    """For a program that verifies nothing, and loads no CAs."""
    return Case(server, refusal, verifies=False, trust=(), **fields)


def in_app(server, refusal, *anchors, source="app", **fields):
    """The program trusts every root, since one with a list of its own would refuse by itself."""
    fields["trust"] = (ROOT, ROGUE_ROOT, NEW_ROOT)
    return Case(
        server, refusal, system=(ROOT, ROGUE_ROOT), anchors=anchors, source=source, **fields
    )


SYSTEMS = ("system", False)
CASES = {
    "genuine": Case(SITE, None),
    "another trusted CA": Case(IMPOSTOR, KEYS),
    "the pinned CA is merely sent": Case(IMPOSTOR, KEYS, extra=(INTERMEDIATE, ROOT)),
    "a decoy with the pinned key": Case(IMPOSTOR, KEYS, extra=(DECOY,)),
    "the intermediate is trusted too": Case(SITE, None, trust=(INTERMEDIATE, ROOT, ROGUE_ROOT)),
    "the old root cross-signs": Case(MOVED, None, extra=(CROSS,), path=CROSSED),
    "the new root is trusted too": Case(
        MOVED, None, extra=(CROSS,), trust=BOTH_ROOTS, path=CROSSED
    ),
    "the new root is pinned": Case(MOVED, None, (NEW_ROOT,), (CROSS,), BOTH_ROOTS),
    "the old root is not trusted": Case(MOVED, KEYS, extra=(CROSS, ROOT), trust=(NEW_ROOT,)),
    "a forged cross-signature": Case(MOVED, KEYS, extra=(FORGED_CROSS,), trust=BOTH_ROOTS),
    "an expired cross-signature": Case(MOVED, KEYS, extra=(EXPIRED_CROSS,), trust=BOTH_ROOTS),
    "a forbidden key on the pinned path": Case(
        SITE, "a forbidden key", forbidden=(INTERMEDIATE,), source="preload"
    ),
    "a forbidden key on another path": Case(
        MOVED, None, (NEW_ROOT,), (CROSS,), BOTH_ROOTS, forbidden=(ROOT,), source="preload"
    ),
    "a look-alike of the root": Case(FORGED, ERROR, extra=(ROOT,)),
    "expired": Case(EXPIRED, ERROR),
    "an underscore under a wildcard": careless(SITE, None, system=(ROOT,), host="a_b.site.example"),
    "two labels under a wildcard": careless(SITE, ERROR, system=(ROOT,), host="a.b.site.example"),
    "the system's anchors": careless(SITE, None, system=(ROOT, ROGUE_ROOT), source="noted"),
    "the system's, and another CA": careless(IMPOSTOR, KEYS, system=(ROOT, ROGUE_ROOT)),
    "the system's, and another name": careless(ELSEWHERE, "hostname mismatch", system=(ROOT,)),
    "a device's own key": careless(DEVICE, None, pins=(DEVICE,)),
    "another device": careless(OTHER_DEVICE, ERROR, pins=(DEVICE,), extra=(DEVICE,)),
    "a noted key is no proof": careless(SITE, ERROR, pins=(SITE,), source="noted"),
    "nor a preloaded one": careless(SITE, ERROR, extra=(ROOT,), source="preload"),
    "a private CA that is sent": careless(SITE, None, extra=(ROOT,)),
    "a private intermediate": careless(SITE, None, pins=(INTERMEDIATE,)),
    "a private CA that is not sent": careless(SITE, ERROR),
    "a private CA, and another name": careless(ELSEWHERE, "hostname mismatch", extra=(ROOT,)),
    "a private CA, and expired": careless(EXPIRED, ERROR, extra=(ROOT,)),
    "a private CA's look-alike": careless(FORGED, ERROR, extra=(ROOT,)),
    "a server's key as a CA": careless(UNDER_A_LEAF, ERROR, extra=(ROOT,)),
    "a pin is no proof where the program verifies": Case(DEVICE, ERROR, (DEVICE,)),
    "all cross-sign each other": careless(TANGLED, ERROR, extra=TANGLE[:15]),
    "a bypass CA": Case(IMPOSTOR, None, bypass=(ROGUE_ROOT,)),
    "a bypass CA, and a noted entry": Case(IMPOSTOR, None, bypass=(ROGUE_ROOT,), source="noted"),
    "a bypass CA that is merely sent": Case(IMPOSTOR, KEYS, extra=(NEW_ROOT,), bypass=(NEW_ROOT,)),
    "a bypass CA in the middle": Case(SITE, KEYS, (NEW_ROOT,), bypass=(INTERMEDIATE,)),
    "a bypass CA, and expired": Case(EXPIRED, ERROR, (NEW_ROOT,), bypass=(ROOT,)),
    "a bypass CA that is not trusted": careless(IMPOSTOR, ERROR, bypass=(ROGUE_ROOT,)),
    "an app's pins": in_app(SITE, None, SYSTEMS),
    "an app's pins, and another CA": in_app(IMPOSTOR, KEYS, SYSTEMS),
    "an app's pins, and a bypass CA": in_app(IMPOSTOR, None, SYSTEMS, bypass=(ROGUE_ROOT,)),
    "an app, and the store's pins": in_app(IMPOSTOR, KEYS, SYSTEMS, source="admin"),
    "an app's own anchor": in_app(MOVED, None, (NEW_ROOT, False), pins=(NEW_ROOT,)),
    "an anchor that is not the app's": in_app(SITE, ANCHORS, (NEW_ROOT, False)),
    "the app's anchor overrides pins": in_app(MOVED, None, SYSTEMS, (NEW_ROOT, True)),
    "the app's other anchor does": in_app(IMPOSTOR, KEYS, SYSTEMS, (NEW_ROOT, True)),
    "the system's override pins": in_app(IMPOSTOR, None, ("system", True)),
    "the system's override the store's": in_app(IMPOSTOR, None, ("system", True), source="admin"),
    "the system's do, and not the app's": in_app(MOVED, KEYS, ("system", True), (NEW_ROOT, False)),
}
