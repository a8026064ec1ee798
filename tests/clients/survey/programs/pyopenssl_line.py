"""Usage: pyopenssl_line.py HOST PORT"""
import socket
import sys

from OpenSSL import SSL

context = SSL.Context(SSL.TLS_CLIENT_METHOD)
context.set_default_verify_paths()
context.set_verify(SSL.VERIFY_PEER, lambda connection, certificate, error, depth, valid: valid)
connection = SSL.Connection(context, socket.socket())
connection.set_tlsext_host_name(sys.argv[1].encode())
connection.connect((sys.argv[1], int(sys.argv[2])))
connection.sendall(b"hello\n")
print(connection.recv(100))
