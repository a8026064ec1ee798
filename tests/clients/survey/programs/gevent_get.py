"""Usage: gevent_get.py URL"""
import sys

import gevent.monkey

gevent.monkey.patch_all()

import urllib.request  # noqa: E402

print(gevent.spawn(urllib.request.urlopen, sys.argv[1]).get().read())
