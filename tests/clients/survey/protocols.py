"""The server's side of each protocol: enough of it to start TLS, be sent a request, and answer.

Each function takes a server.Link. Where a client would print it, the answer holds ANSWER."""
import re
import ssl
import struct

ANSWER = "marmalade"
BYTES = ANSWER.encode()


def sink(link):
    link.start_tls()
    link.read()


def lines(link):
    link.start_tls()
    link.read_line()
    link.send_lines(ANSWER)


def lines_kept_open(link):
    """AnyEvent drops an answer if the end of TLS comes with it."""
    lines(link)
    link.read()


def http_request(link):
    head = link.read_until(b"\r\n\r\n").decode("latin-1")
    if re.search(r"(?i)expect: 100", head):
        link.send_lines("HTTP/1.1 100 Continue", "")
    length = re.search(r"(?i)content-length: (\d+)", head)
    return link.read(int(length[1]) if length else 0)


def http_response(link, kind, body):
    fields = [f"Content-Type: {kind}", f"Content-Length: {len(body)}", "Connection: close"]
    link.send_lines("HTTP/1.1 200 OK", *fields, "")
    link.send(body)


def https(link):
    link.start_tls("http/1.1")
    http_request(link)
    http_response(link, "text/plain", BYTES + b"\n")


def https_without_tickets(link):
    """Squid on GnuTLS takes a TLS 1.3 session ticket for a read error."""
    link.server.context.num_tickets = 0
    https(link)


def ipps(link):
    link.start_tls()
    version_and_request = http_request(link)[:8]
    body = version_and_request[:2] + b"\0\0" + version_and_request[4:] + b"\x01"
    for tag, name, value in (
        (0x47, b"attributes-charset", b"utf-8"),
        (0x48, b"attributes-natural-language", b"en"),
        (0x41, b"status-message", BYTES),
    ):
        body += struct.pack(">BH", tag, len(name)) + name + struct.pack(">H", len(value)) + value
    http_response(link, "application/ipp", body + b"\x03")


def http2(link, body=BYTES, fields=(), trailers=()):
    data, headers, settings = 0, 1, 4
    end_stream, acknowledge, end_headers = 1, 1, 4

    def send(kind, flags, stream, payload=b""):
        link.send(struct.pack(">IBI", len(payload) << 8 | kind, flags, stream) + payload)

    def literals(pairs):
        return b"".join(b"\0%c%b%c%b" % (len(key), key, len(text), text) for key, text in pairs)

    link.start_tls("h2")
    link.read_until(b"SM\r\n\r\n")
    send(settings, 0, 0)
    send(settings, acknowledge, 0)
    while True:
        size = link.read_number(3)
        kind, flags, stream = struct.unpack(">BBI", link.read(6))
        link.read(size)
        if kind in (data, headers) and flags & end_stream:
            send(headers, end_headers, stream, literals([(b":status", b"200"), *fields]))
            send(data, 0, stream, body)
            send(headers, end_headers | end_stream, stream, literals(trailers or [(b"a", b"b")]))


def grpc(link):
    message = struct.pack(">BI", 0, len(BYTES)) + BYTES
    http2(link, message, [(b"content-type", b"application/grpc")], [(b"grpc-status", b"0")])


def commands(link, replies, otherwise, start_tls):
    """For a protocol of lines that each begin with a verb, and that ends with QUIT."""
    while True:
        verb = link.read_line().split(" ")[0].upper()
        if verb == "PASS":
            link.note_secret()
        if verb == start_tls and not link.offers_tls:
            link.send_lines("-ERR unknown" if verb == "STLS" else "502 unknown")
            continue
        link.send_lines(*replies().get(verb, [otherwise]))
        if verb == "QUIT":
            return
        if verb == start_tls:
            link.start_tls()
        if verb == "DATA":
            link.read_until(b"\r\n.\r\n")
            link.note_secret()
            link.send_lines(f"250 {ANSWER}")


def smtp(link):
    def replies():
        result = {"EHLO": ["250 ready"], "DATA": ["354 go on"], "QUIT": ["221 bye"]}
        if link.offers_tls and not link.tls:
            result.update(EHLO=["250-ready", "250 STARTTLS"], STARTTLS=["220 go on"])
        if link.demands_tls and not link.tls:
            result.update(MAIL=["530 use STARTTLS"])
        return result

    link.send_lines("220 ready ESMTP")
    commands(link, replies, "250 done", "STARTTLS")


def pop3(link):
    def replies():
        return {
            "CAPA": [
                "+OK",
                "USER",
                "UIDL",
                *(["STLS"] if link.offers_tls and not link.tls else []),
                ".",
            ],
            "STAT": ["+OK 0 0"],
            "LIST": ["+OK", "."],
            "UIDL": ["+OK", "."],
            "PASS": [f"+OK {ANSWER}"],
        }

    link.send_lines("+OK ready")
    commands(link, replies, "+OK", "STLS")


def pop3s(link):
    link.start_tls()
    pop3(link)


def ftp(link):
    replies = {
        "AUTH": ["234 go on"],
        "FEAT": ["211-features", *([" AUTH TLS"] if link.offers_tls else []), "211 end"],
        "USER": ["331 password"],
        "PASS": ["230 in"],
        "PWD": ['257 "/"'],
        "SITE": [f"200 {ANSWER}"],
        "QUIT": ["221 bye"],
    }
    link.send_lines("220 ready")
    commands(link, lambda: replies, "200 done", "AUTH")


def imap(link):
    link.send_lines("* OK ready")
    while True:
        tag, verb, *rest = link.read_line().split(" ") + [""]
        offer = " STARTTLS" if link.offers_tls and not link.tls else ""
        untagged = {
            "CAPABILITY": ["* CAPABILITY IMAP4rev1" + offer],
            "LIST": ['* LIST () "/" ' + ('""' if rest[1:2] == ['""'] else ANSWER)],
            "SELECT": ["* 0 EXISTS", "* OK [UIDVALIDITY 1] valid"],
            "LOGOUT": ["* BYE bye"],
        }
        verb = verb.upper()
        if verb == "LOGIN":
            link.note_secret()
        link.send_lines(*untagged.get(verb, []), f"{tag} OK done")
        if verb == "LOGOUT":
            return
        if verb == "STARTTLS":
            link.start_tls()


def imaps(link):
    link.start_tls()
    imap(link)


def ircs(link):
    link.start_tls()
    link.read_line()
    link.send_lines(f":server 001 visitor :{ANSWER}")


def xmpp(link):
    def open_stream(features):
        link.read_until(b"<stream:stream")
        link.read_until(b">")
        link.send(
            b"<stream:stream xmlns='jabber:client' xmlns:stream='http://etherx.jabber.org/streams'"
            b" id='1' version='1.0'><stream:features>%b</stream:features>" % features
        )

    if not link.offers_tls:
        open_stream(
            b"<mechanisms xmlns='urn:ietf:params:xml:ns:xmpp-sasl'>"
            b"<mechanism>PLAIN</mechanism></mechanisms>"
        )
        link.read_until(b"</auth>")
        link.note_secret()
        return
    open_stream(b"<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'><required/></starttls>")
    link.read_until(b"/>")
    link.send(b"<proceed xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>")
    link.start_tls()
    open_stream(b"")
    link.send(b"</stream:stream>")


def postgres(link):
    """It turns the user away, with ANSWER as the reason."""
    ssl_request, cleartext_password = struct.pack(">I", 80877103), struct.pack(">II", 8, 3)
    while link.read(link.read_number(4) - 4) == ssl_request:
        link.send(b"S" if link.offers_tls else b"N")
        if link.offers_tls:
            link.start_tls()
    if not link.tls:
        link.send(b"R" + cleartext_password)
        link.read_until(b"secret")
        link.note_secret()
    # After any other error than this "cannot connect now", libpq would try again without TLS.
    error = b"SFATAL\0C57P03\0M%b\0\0" % BYTES
    link.send(b"E" + struct.pack(">I", len(error) + 4) + error)


def mysql(link):
    """It turns the user away, with ANSWER as the reason."""

    def send(sequence, payload):
        link.send(struct.pack("<I", len(payload) | sequence << 24) + payload)

    def receive():
        return link.read(link.read_number(3, "little") + 1)[1:]

    # The others are LONG_PASSWORD, PROTOCOL_41, SECURE_CONNECTION and, further on, PLUGIN_AUTH.
    with_ssl = 0x800
    capabilities = 0x8201 | (with_ssl if link.offers_tls else 0)
    fields = struct.pack("<I8sxHBHHB10x12sx", 1, b"s" * 8, capabilities, 33, 2, 0x8, 21, b"s" * 12)
    send(0, b"\x0a8.0.0\0" + fields + b"mysql_native_password\0")
    if int.from_bytes(receive()[:2], "little") & with_ssl:
        link.start_tls()
        receive()
    link.note_secret()
    send(3 if link.tls else 2, b"\xff" + struct.pack("<H", 1045) + b"#28000" + BYTES)


def tds(link):
    """SQL Server's handshake travels inside PRELOGIN packets, and so needs TLS 1.2."""
    reply, login, prelogin = 4, 0x10, 0x12
    not_supported, required = 2, 3

    def receive():
        return link.receive_plain(struct.unpack(">2xH4x", link.receive_plain(8))[0] - 8)

    def packet(kind, payload):
        return struct.pack(">BBH4x", kind, 1, len(payload) + 8) + payload

    receive()
    # One option, ENCRYPTION.
    encryption = required if link.offers_tls else not_supported
    link.send(packet(reply, struct.pack(">BHHBB", 1, 6, 1, 0xFF, encryption)))
    if link.offers_tls:
        link.server.context.maximum_version = ssl.TLSVersion.TLSv1_2
        link.frame(receive, lambda records: link.peer.sendall(packet(prelogin, records)))
        link.start_tls()
        link.frame(link.receive_plain, link.peer.sendall)
    if link.read()[0] == login:
        link.note_secret()
    text = struct.pack("<IBBH", 18456, 1, 14, len(ANSWER)) + ANSWER.encode("utf-16-le") + bytes(6)
    error_and_done = struct.pack("<BH", 0xAA, len(text)) + text + struct.pack("<BH10x", 0xFD, 2)
    link.send(packet(reply, error_and_done))


def redis(link):
    link.start_tls()
    link.read()
    link.send_lines(f"+{ANSWER}")


def ldap(link):
    bind, search, extended = 0x60, 0x63, 0x77
    responses = {bind: 0x61, search: 0x65, extended: 0x78}
    success, protocol_error = 0, 2
    while True:
        _, size = link.read(2)
        message = link.read(link.read_number(size & 0x7F) if size & 0x80 else size)
        number, operation = message[:3], message[3]
        if operation not in responses:
            return
        if operation == bind:
            link.note_secret()
        code = protocol_error if operation == extended and not link.offers_tls else success
        result = b"\x0a\x01%c\x04\0\x04%c%b" % (code, len(BYTES), BYTES)
        reply = number + bytes([responses[operation], len(result)]) + result
        link.send(bytes([0x30, len(reply)]) + reply)
        if operation == extended and code == success:
            link.start_tls()


def mqtt(link):
    link.start_tls()
    link.read()
    connack, publish = b"\x20\x02\0\0", b"\x30%c\0\x01t%b" % (len(BYTES) + 3, BYTES)
    link.send(connack + publish)
    while True:
        link.read()


def nbd(link):
    """It has an export only for a client that has started TLS, and then hangs up on it."""
    start_tls, acknowledge, unsupported, tls_required = 5, 1, 0x80000001, 0x80000005
    export_options = (1, 6, 7)
    link.send(b"NBDMAGICIHAVEOPT\0\x03")
    link.read(4)
    while True:
        option, size = struct.unpack(">8xII", link.read(16))
        link.read(size)
        if link.tls:
            return
        if option in export_options:
            link.note_secret()
        reply = acknowledge if option == start_tls else tls_required
        if not link.offers_tls:
            reply = unsupported
        link.send(struct.pack(">QIII", 0x3E889045565A9, option, reply, 0))
        if reply == acknowledge:
            link.start_tls()


def dns(link):
    """It answers one question, with a TXT record."""
    link.start_tls("dot")
    query = link.read(link.read_number(2))
    question = query[12 : query.index(b"\0", 12) + 5]
    record = struct.pack(">HHHIHB", 0xC00C, 16, 1, 60, len(BYTES) + 1, len(BYTES)) + BYTES
    reply = query[:2] + struct.pack(">5H", 0x8180, 1, 1, 0, 0) + question + record
    link.send(struct.pack(">H", len(reply)) + reply)
    link.read()


def nts(link):
    """It answers the key exchange with an error, so that no client learns a time."""
    link.start_tls("ntske/1")
    link.read()
    link.send(struct.pack(">5H", 0x8002, 2, 2, 0x8000, 0))


def openvpn(link):
    """TLS travels inside the packets of the control channel."""
    control, acknowledgement, server_reset = 4, 5, 8
    sent = 0

    def write(opcode, rest):
        packet = bytes([opcode << 3]) + b"session!" + rest
        link.peer.sendall(struct.pack(">H", len(packet)) + packet)

    def receive():
        while True:
            packet = link.receive_plain(int.from_bytes(link.receive_plain(2), "big"))
            if packet[0] >> 3 != acknowledgement:
                session, acknowledged = packet[1:9], packet[9]
                rest = packet[10 + (4 * acknowledged + 8 if acknowledged else 0) :]
                return b"\x01" + rest[:4] + session, rest[4:]

    def receive_records():
        receipt, records = receive()
        write(acknowledgement, receipt)
        return records

    def send_records(records):
        nonlocal sent
        for start in range(0, len(records), 1000):
            sent += 1
            write(control, struct.pack(">BI", 0, sent) + records[start : start + 1000])

    write(server_reset, receive()[0] + bytes(4))
    link.frame(receive_records, send_records)
    sink(link)
