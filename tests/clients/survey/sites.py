"""The servers that a program meets: the host that it asks for, and the certificate it is shown."""
import collections

from harness.pki import INTERMEDIATE, ROGUE_ROOT, Certificate

PINNED, UNPINNED = "pinned.example", "unpinned.example"
UNKNOWN_ROOT = Certificate("Unknown Root")
Site = collections.namedtuple("Site", "host certificate")


def site(host, issuer):
    """With one name, since a program that names no host must meet the pins of them all."""
    return Site(host, Certificate(host, issuer, [host]))


GENUINE = site(PINNED, INTERMEDIATE)
IMPOSTOR = site(PINNED, ROGUE_ROOT)
UNTRUSTED = site(PINNED, UNKNOWN_ROOT)
OTHER = site(UNPINNED, ROGUE_ROOT)
OTHER_UNTRUSTED = site(UNPINNED, UNKNOWN_ROOT)
# Anyone can get a trusted certificate for a name of their own.
MISNAMED = Site(PINNED, site("anything.example", ROGUE_ROOT).certificate)
