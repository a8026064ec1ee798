"""Usage: grpc_call.py HOST:PORT CA-FILE"""
import pathlib
import sys

import grpc

credentials = grpc.ssl_channel_credentials(pathlib.Path(sys.argv[2]).read_bytes())
with grpc.secure_channel(sys.argv[1], credentials) as channel:
    # With a future, the handshake runs on another thread than connect().
    print(channel.unary_unary("/Greeter/Greet").future(b"hello").result())
