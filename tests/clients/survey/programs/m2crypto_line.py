"""Usage: m2crypto_line.py HOST PORT"""
import sys

from M2Crypto import SSL

context = SSL.Context()
context.set_default_verify_paths()
context.set_verify(SSL.verify_peer, depth=9)
connection = SSL.Connection(context)
connection.connect((sys.argv[1], int(sys.argv[2])))
connection.write(b"hello\n")
print(connection.read(100))
