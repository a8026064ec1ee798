"""Language runtimes, and their bindings to a TLS library."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Program

PROGRAMS = [
    Program(
        "guile",
        "Guile-GnuTLS",
        GNUTLS,
        "guile-3.0 guile-gnutls",
        protocols.https,
        "guile --no-auto-compile $PROGRAMS/get.scm $URL",
    ),
    Program(
        "emacs",
        "Emacs's network streams",
        GNUTLS,
        "emacs-nox",
        protocols.https,
        """emacs -Q --batch --eval '(progn (url-insert-file-contents "$URL") (princ """
        """(buffer-string)))'""",
        regression="it frees its CAs before its session, and crashed when the guard then read them",
    ),
    Program(
        "luasec",
        "LuaSec",
        OPENSSL,
        "lua5.1 lua-sec",
        protocols.https,
        """lua5.1 -e 'print(assert(require("ssl.https").request("$URL")))'""",
    ),
    Program(
        "lua-http",
        "cqueues and luaossl",
        OPENSSL,
        "lua5.1 lua-http",
        protocols.https,
        "lua5.1 $PROGRAMS/get.lua $URL",
    ),
    Program(
        "r",
        "R's connections, on libcurl",
        OPENSSL,
        "r-base-core",
        protocols.https,
        """Rscript --default-packages=base -e 'readLines("$URL")'""",
    ),
    Program(
        "racket",
        "Racket's foreign interface",
        OPENSSL,
        "racket",
        protocols.lines,
        "racket $PROGRAMS/line.rkt $HOST $PORT",
    ),
    Program(
        "ocaml",
        "ocaml-ssl",
        OPENSSL,
        "ocaml-interp libssl-ocaml-dev",
        protocols.lines,
        "ocaml -I +ssl unix.cma ssl.cma $PROGRAMS/line.ml $HOST $PORT",
    ),
    Program(
        "swi-prolog",
        "SWI-Prolog's ssl package",
        OPENSSL,
        "swi-prolog-nox",
        protocols.https,
        """swipl -g "use_module(library(http/http_open)), http_open('$URL', In, []), """
        """copy_stream_data(In, user_output)" -t halt""",
    ),
    Program(
        "erlang",
        "Erlang's ssl application",
        "Erlang's own, on libcrypto",
        "erlang-ssl erlang-inets",
        protocols.https,
        """erl -noshell -eval 'ssl:start(), inets:start(), io:format("~p", """
        """[httpc:request("$URL")]), halt().'""",
        uncovered="its TLS is written in Erlang",
    ),
    Program(
        "anyevent",
        "Perl's AnyEvent::TLS",
        OPENSSL,
        "libanyevent-perl libnet-ssleay-perl",
        protocols.lines_kept_open,
        "perl $PROGRAMS/line.pl $HOST $PORT $ADDRESS",
    ),
    Program(
        "mojolicious",
        "Perl's Mojo::IOLoop",
        OPENSSL,
        "libmojolicious-perl libio-socket-ssl-perl",
        protocols.https,
        """perl -MMojo::UserAgent -e 'print Mojo::UserAgent->new->get("$URL")->result->body'""",
    ),
    Program(
        "pyopenssl",
        "pyOpenSSL",
        OPENSSL,
        "python3-openssl",
        protocols.lines,
        "python3 $PROGRAMS/pyopenssl_line.py $HOST $PORT",
    ),
    Program(
        "m2crypto",
        "M2Crypto",
        OPENSSL,
        "python3-m2crypto",
        protocols.lines,
        "python3 $PROGRAMS/m2crypto_line.py $HOST $PORT",
    ),
    Program(
        "pycurl",
        "PycURL",
        GNUTLS,
        "python3-pycurl",
        protocols.https,
        """python3 -c 'import pycurl; c = pycurl.Curl(); c.setopt(c.URL, "$URL"); """
        """print(c.perform_rs())'""",
    ),
]
