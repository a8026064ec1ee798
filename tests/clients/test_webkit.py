"""WebKitGTK connects by glib-networking, in a process of its own."""
from clients import Client
from harness.pki import IMPOSTOR
from machine import PROGRAMS


def test_it_obeys_the_machines_pins(machine):
    words = ["xvfb-run", "--auto-servernum", "/usr/bin/python3", PROGRAMS / "get_webkit.py", "URL"]
    client = Client(*words, program="WebKitNetworkPr")
    client.assert_reaches(machine, IMPOSTOR)
    machine.guard("enable")
    client.assert_guarded(machine)
