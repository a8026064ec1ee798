libpinstore(3)

# NAME

libpinstore - note and enforce public-key pins in a shared store

# SYNOPSIS

```
#include <pinstore.h>
#include <pinstore-curl.h>   /* only for libcurl */

cc program.c $(pkg-config --cflags --libs pinstore)
```

# DESCRIPTION

This is the client of *pinstored*(8). The two headers give each call's full
contract.

A negative result is a failure, and never means that a host is not pinned.
*pinstore_error*() and *pinstore_error_code*() describe the calling thread's
last call or guarded handshake.

Once it is set up, any number of threads may share a handle. It goes on working
after a *fork*(2), a restart of the daemon, or its descriptor being closed. The
library starts no thread, handles no signal and prints nothing.

For the daemon's admins and client group, lookups and passing handshakes are
answered from a read-only map of its index, with no system call. A name that is
not ASCII, an app's policy, a violation, a write, or any call by another user is
a round trip, which blocks for at most the time-out even on a non-blocking
connection. A *fork*(2) waits for another thread's round trip to end.

## The handle

*pinstore_new*(), *pinstore_free*()
	It connects on first use.

*pinstore_set_socket*(), *pinstore_set_partition*(), *pinstore_set_app*(), *pinstore_set_timeout*()
	Call these before the handle is shared.

## With OpenSSL

*pinstore_enforce*()
	Makes every client handshake of an SSL_CTX obey the store.

*pinstore_note_response*()
	Notes a response's header, once it has made sure of the chain and the name.

*pinstore_recheck*()
	Checks a pooled connection before it is reused.

*pinstore_verify_chain*(), *pinstore_set_origin*()
	For a program with its own chain verifier, or that hides its socket.

## With libcurl

*pinstore_curl_setup*(), *pinstore_curl_header*()
	All of the above for an easy handle, on every hop and reused connection.

## With any TLS library

*pinstore_lookup*(), *pinstore_entry_free*()
	The entry that is enforced for a host.

*pinstore_check*(), *pinstore_note*(), *pinstore_expire*()
	The first two take the pins of the chain that you validated.

*pinstore_check_cleartext*()
	Whether the app's policy allows plain HTTP.

*pinstore_pin_from_certificate*(), *pinstore_pin_parse*(), *pinstore_pin_format*()
	Pins from certificates, and to and from text.

# ENVIRONMENT

*PINSTORE_SOCKET*, *PINSTORE_PARTITION* and *PINSTORE_APP* are read when a
handle is made, except in a setuid program. With no socket named, it is the
system's if /run/pinstore exists, else the user's.

# SEE ALSO

*pinstore*(1), *pinstored*(8)
