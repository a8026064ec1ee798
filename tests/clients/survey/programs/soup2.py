"""Usage: soup2.py URL"""
import sys

import gi

gi.require_version("Soup", "2.4")

from gi.repository import Soup  # noqa: E402

print(Soup.Session().send(Soup.Message.new("GET", sys.argv[1])).read_bytes(100).get_data())
