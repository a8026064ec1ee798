"""A row of the survey's table."""
import dataclasses
import enum
import typing

OPENSSL, GNUTLS = "OpenSSL", "GnuTLS"
HIDES_SOCKET = "it names no host, and its handshake travels inside packets of its own"


class Kind(enum.Enum):
    COMMAND = "ends by itself"
    RETRYING = "ends by itself if it gets through, and is stopped if it does not"
    DAEMON = "connects by itself, and is stopped once that connection has ended"
    PROXY = "is sent an HTTP request on the port $LISTEN, and is stopped once it has answered"
    RESOLVER = "is sent a DNS query on the port $LISTEN, and is stopped once it has answered"


@dataclasses.dataclass
class Program:
    """In `command`, `input`, `files`, `environment` and `prepare`, these are filled in:

    $HOST, $PORT, $URL  the server
    $ADDRESS            its IP address
    $FOLDER             the program's home and working folder, which is new for each visit
    $CAS                the file of the system's CAs
    $LISTEN             a free port
    $PROGRAMS           the folder programs/ beside this file
    $BUILT              a folder for what `prepare` makes
    $UNPACKED           the root of the packages in `unpacked`
    """

    name: str
    layer: str
    tls: str
    packages: str
    # From protocols.py.
    protocol: typing.Callable
    # Split into words as a shell would split it.
    command: str
    input: str = ""
    files: dict = dataclasses.field(default_factory=dict)
    environment: dict = dataclasses.field(default_factory=dict)
    # A shell command that is run once, unguarded.
    prepare: str = ""
    # Packages that conflict with another row's, and so cannot be installed.
    unpacked: str = ""
    kind: Kind = Kind.COMMAND
    # For a program that cannot be told the server's port.
    port: int = 0
    needs_root: bool = False
    needs_terminal: bool = False
    # Whether it prints what the server answers.
    shows_answer: bool = True
    # The fields of an Outcome that vary from run to run, with no guard, when it refuses a server.
    unsteady: tuple = ()
    # Why the guard does not protect it. It must then behave as it does unguarded.
    uncovered: str = ""
    # Why the guard cannot tell which host it means. It must then take a certificate for another
    # name, as it does unguarded.
    nameless: str = ""
    # Why `pinstore learn` must record nothing of it.
    unlearned: str = ""
    # How the guard once failed in it. `bootstrap clients` runs the rows that have this.
    regression: str = ""
