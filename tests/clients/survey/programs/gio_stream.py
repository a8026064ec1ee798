"""Usage: gio_stream.py HOST PORT"""
import sys

from gi.repository import Gio

connection = Gio.SocketClient(tls=True).connect_to_host(sys.argv[1], int(sys.argv[2]))
connection.get_output_stream().write(b"hello\n")
print(connection.get_input_stream().read_bytes(100).get_data())
