/*
 * The callbacks that make an OpenSSL handshake obey the store. A program can replace any callback,
 * so several gates stand one behind the other. Whichever comes first gives the verdict.
 *
 *   Gate                When OpenSSL calls it                 What it does
 *   security callback   a handshake begins                    drops a stored session that fails
 *   security callback   a cipher suite is listed              withholds one with no certificate
 *   custom extension    the ClientHello is written            refuses a stored session that fails
 *   info callback       early data is about to be written     refuses unless its session has passed
 *   security callback   the server has agreed to resume       judges a pre-shared key
 *   verify callback     the server's certificates have come   gives the verdict
 *   security callback   the server's signature is checked     gives it, if that one was replaced
 *   info callback       the handshake ends                    gives it, if no other gate has
 *
 * The custom extension is never sent, and is the one gate that a program cannot replace.
 */
#pragma once

#include "client/openssl/context.h"

enum {
    /* For private use. A second guard on the context takes the next free one. */
    FIRST_EXTENSION = 0xff70,
    LAST_EXTENSION = 0xff7f,
};

/*
 * Sets every gate but the verify callback, which the caller sets to verify_on_certificates(). NULL
 * if memory runs out.
 */
struct guarded_context *enforce_attach(struct pinstore *store, SSL_CTX *context);
