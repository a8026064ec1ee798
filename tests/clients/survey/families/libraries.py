"""Event loops, and libraries for HTTP and RPC."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Kind, Program

PROGRAMS = [
    Program(
        "twisted",
        "Twisted",
        OPENSSL,
        "python3-twisted python3-openssl",
        protocols.https,
        "python3 $PROGRAMS/twisted_get.py $URL",
    ),
    Program(
        "tornado",
        "Tornado",
        OPENSSL,
        "python3-tornado",
        protocols.https,
        """python3 -c 'from tornado.httpclient import HTTPClient; """
        """print(HTTPClient().fetch("$URL").body)'""",
    ),
    Program(
        "gevent",
        "gevent, which switches stacks",
        OPENSSL,
        "python3-gevent",
        protocols.https,
        "python3 $PROGRAMS/gevent_get.py $URL",
    ),
    Program(
        "uvloop",
        "uvloop",
        OPENSSL,
        "python3-uvloop",
        protocols.lines,
        "python3 $PROGRAMS/uvloop_line.py $HOST $PORT",
    ),
    Program(
        "eventmachine",
        "Ruby's EventMachine",
        OPENSSL,
        "ruby ruby-eventmachine",
        protocols.lines,
        "ruby $PROGRAMS/line.rb $HOST $PORT",
    ),
    Program(
        "libevent",
        "libevent's bufferevents",
        OPENSSL,
        "libevent-dev",
        protocols.lines,
        "$BUILT/libevent $HOST $PORT",
        prepare="cc -o libevent $PROGRAMS/libevent.c -levent_openssl -levent -lssl",
    ),
    Program(
        "asio",
        "Boost.Asio",
        OPENSSL,
        "libboost-dev",
        protocols.lines,
        "$BUILT/asio $HOST $PORT",
        prepare="c++ -o asio $PROGRAMS/asio.cc -lssl -lcrypto",
    ),
    Program(
        "poco",
        "POCO's NetSSL",
        OPENSSL,
        "libpoco-dev",
        protocols.https,
        "$BUILT/poco $HOST $PORT",
        prepare="c++ -o poco $PROGRAMS/poco.cc -lPocoNetSSL -lPocoNet -lPocoFoundation",
    ),
    Program(
        "cpp-httplib",
        "cpp-httplib",
        OPENSSL,
        "libcpp-httplib-dev",
        protocols.https,
        "$BUILT/httplib $HOST $PORT",
        prepare="c++ -o httplib $PROGRAMS/httplib.cc $(pkg-config --cflags --libs cpp-httplib)",
    ),
    Program(
        "libwebsockets",
        "libwebsockets",
        OPENSSL,
        "libwebsockets-test-server",
        protocols.https,
        "libwebsockets-test-client $URL",
        shows_answer=False,
        kind=Kind.RETRYING,
    ),
    Program(
        "cadaver", "neon", GNUTLS, "cadaver", protocols.https, "cadaver $URL", shows_answer=False
    ),
    Program(
        "svn",
        "serf",
        OPENSSL,
        "subversion",
        protocols.https,
        "svn info --non-interactive $URL",
        shows_answer=False,
    ),
    Program(
        "nghttp", "nghttp2, on libev", OPENSSL, "nghttp2-client", protocols.http2, "nghttp $URL"
    ),
    Program(
        "grpc",
        "gRPC",
        OPENSSL,
        "python3-grpcio",
        protocols.grpc,
        "python3 $PROGRAMS/grpc_call.py $HOST:$PORT $CAS",
        regression="it shakes hands on another thread than it connects on, and was logged with "
        "port 443",
    ),
    Program(
        "ipptool",
        "libcups",
        GNUTLS,
        "cups-ipp-utils",
        protocols.ipps,
        "ipptool -tv -L ipps://$HOST:$PORT/ request",
        files={"request": "{ OPERATION Get-Printer-Attributes GROUP operation }\n"},
        regression="it reconnected without end when a pinned host showed an untrusted certificate",
    ),
]
