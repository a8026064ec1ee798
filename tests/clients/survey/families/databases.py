"""Clients of databases, directories, message brokers and the DNS."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Program

ANY_NAME = "it sends no SNI and checks no name, and took a certificate for any other host"
PHP_LDAP = """<?php
$link = ldap_connect("ldap://$HOST:$PORT");
ldap_set_option($link, LDAP_OPT_PROTOCOL_VERSION, 3);
if (!ldap_start_tls($link) || !ldap_bind($link, "cn=visitor", "secret"))
    exit(1);
ldap_get_option($link, LDAP_OPT_DIAGNOSTIC_MESSAGE, $answer);
echo $answer;
"""

PROGRAMS = [
    Program(
        "psql",
        "libpq",
        OPENSSL,
        "postgresql-client",
        protocols.postgres,
        "psql 'host=$HOST port=$PORT sslmode=require'",
    ),
    Program(
        "mariadb",
        "MariaDB Connector/C",
        OPENSSL,
        "mariadb-client",
        protocols.mysql,
        "mariadb --host=$HOST --port=$PORT --ssl-verify-server-cert",
    ),
    Program(
        "mariadb-unverified",
        "MariaDB Connector/C, verifying nothing",
        OPENSSL,
        "mariadb-client",
        protocols.mysql,
        "mariadb --host=$HOST --port=$PORT --ssl",
        regression=ANY_NAME,
    ),
    Program(
        "tsql",
        "FreeTDS",
        GNUTLS,
        "freetds-bin",
        protocols.tds,
        "tsql -H $HOST -p $PORT -U visitor -P secret",
        environment={"TDSVER": "7.4"},
    ),
    Program(
        "redis-cli",
        "hiredis",
        OPENSSL,
        "redis-tools",
        protocols.redis,
        "redis-cli --tls -h $HOST -p $PORT ping",
        regression=ANY_NAME,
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
        "php-ldap",
        "libldap, in a plug-in that is loaded with RTLD_DEEPBIND",
        GNUTLS,
        "php-cli php-ldap libldap-common",
        protocols.ldap,
        "php bind.php",
        files={"bind.php": PHP_LDAP},
        regression="its calls passed the guard by, and it sent its password to an impostor",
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
