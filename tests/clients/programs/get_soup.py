"""Usage: get_soup.py URL [CA-FILE]"""
import os
import sys

import gi

gi.require_version("Soup", "3.0")

from gi.repository import Gio, Soup  # noqa: E402

session = Soup.Session()
if len(sys.argv) > 2:
    session.set_tls_database(Gio.TlsFileDatabase.new(os.path.abspath(sys.argv[2])))
print(session.send_and_read(Soup.Message.new("GET", sys.argv[1])).get_data())
