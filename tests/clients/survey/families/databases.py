"""Clients of databases, directories, message brokers and the DNS."""
from .. import protocols
from ..program import GNUTLS, NAMES_NO_HOST, OPENSSL, VERIFIES_NOTHING, Program

PROGRAMS = [
    Program(
        "psql",
        "libpq",
        OPENSSL,
        "postgresql-client",
        protocols.postgres,
        "psql 'host=$HOST port=$PORT sslmode=require'",
        unlearned=VERIFIES_NOTHING,
    ),
    Program(
        "mariadb",
        "MariaDB Connector/C",
        OPENSSL,
        "mariadb-client",
        protocols.mysql,
        "mariadb --host=$HOST --port=$PORT --ssl-verify-server-cert",
        unlearned=NAMES_NO_HOST,
    ),
    Program(
        "tsql",
        "FreeTDS",
        GNUTLS,
        "freetds-bin",
        protocols.tds,
        "tsql -H $HOST -p $PORT -U visitor -P secret",
        environment={"TDSVER": "7.4"},
        unlearned=VERIFIES_NOTHING,
    ),
    Program(
        "redis-cli",
        "hiredis",
        OPENSSL,
        "redis-tools",
        protocols.redis,
        "redis-cli --tls -h $HOST -p $PORT ping",
        unlearned=NAMES_NO_HOST,
    ),
    Program(
        "ldapsearch",
        "libldap",
        GNUTLS,
        "ldap-utils libldap-common",
        protocols.ldap,
        "ldapsearch -x -ZZ -H ldap://$HOST:$PORT",
    ),
    Program(
        "mosquitto_sub",
        "libmosquitto",
        OPENSSL,
        "mosquitto-clients",
        protocols.mqtt,
        "mosquitto_sub -h $HOST -p $PORT --tls-use-os-certs -t t -C 1",
        unsteady=("status",),
    ),
    Program(
        "amqp-get",
        "rabbitmq-c",
        OPENSSL,
        "amqp-tools",
        protocols.sink,
        "amqp-get --url=amqps://$HOST:$PORT --cacert=$CAS --queue=queue",
        shows_answer=False,
    ),
    # It must not be reconnecting when it exits, since OpenSSL then cleans up under that thread.
    Program(
        "kcat",
        "librdkafka",
        OPENSSL,
        "kcat",
        protocols.sink,
        # Without -E it exits while its threads run, and now and then crashes of that.
        "kcat -P -E -t t -b $HOST:$PORT -X security.protocol=ssl -X message.timeout.ms=1500 "
        "-X reconnect.backoff.ms=10000",
        input="message\n",
        shows_answer=False,
    ),
    Program(
        "kdig",
        "Knot DNS",
        GNUTLS,
        "knot-dnsutils",
        protocols.dns,
        "kdig +tls-ca +tls-hostname=$HOST +retry=0 -p $PORT @$ADDRESS name.example TXT",
    ),
    Program(
        "dig",
        "BIND's network manager, on libuv",
        OPENSSL,
        "bind9-dnsutils",
        protocols.dns,
        "dig +tls +tls-ca +tls-hostname=$HOST +tries=1 -p $PORT @$ADDRESS name.example TXT",
    ),
]
