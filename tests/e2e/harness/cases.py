"""Servers, pins and the verdict that each pair must get on every route."""
import dataclasses

from .pki import IMPOSTOR, INTERMEDIATE, NAMES, OTHER, ROGUE_ROOT, ROOT, SITE, Certificate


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

    def entry(self):
        forbidden = {"forbiddenPins": [each.pin for each in self.forbidden]}
        return {
            "host": self.host,
            "pins": [each.pin for each in self.pins] + [OTHER],
            **(forbidden if self.forbidden else {}),
        }


KEYS, ERROR = "none of its pinned keys", "a TLS error is fatal"

NEW_ROOT = Certificate("New Root")
CROSS = Certificate("New Root", ROOT, key=NEW_ROOT.key)
MOVED = Certificate("site.example", Certificate("New Intermediate", NEW_ROOT), NAMES)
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


CASES = {
    "genuine": Case(SITE, None),
    "another trusted CA": Case(IMPOSTOR, KEYS),
    "the pinned CA is merely sent": Case(IMPOSTOR, KEYS, extra=(INTERMEDIATE, ROOT)),
    "a decoy with the pinned key": Case(IMPOSTOR, KEYS, extra=(DECOY,)),
    "the intermediate is trusted too": Case(SITE, None, trust=(INTERMEDIATE, ROOT, ROGUE_ROOT)),
    "the old root cross-signs": Case(MOVED, None, extra=(CROSS,)),
    "the new root is trusted too": Case(MOVED, None, extra=(CROSS,), trust=BOTH_ROOTS),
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
}
