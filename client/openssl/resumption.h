/* A resumed handshake shows no certificate, so its stored session must meet the pins in force. */
#pragma once

#include "client/openssl/connection.h"

/*
 * Call as a handshake begins. It takes a failing session off the connection and logs nothing: the
 * handshake is then a full one, which is judged and logged.
 */
void resumption_drop_if_failing(const struct guarded_context *guarded, SSL *ssl);
/*
 * Call as the ClientHello is written, when it is too late to drop a session. Returns false, and
 * refuses, if the one that is offered fails.
 */
bool resumption_check_offer(const struct guarded_context *guarded,
                            struct guarded_connection *connection);
/* Call before early data is written. Unless the session that it goes on has passed, it refuses. */
void resumption_check_early_data(const struct guarded_context *guarded,
                                 struct guarded_connection *connection);
/*
 * Call once the server has agreed to resume. It may have taken a pre-shared key, and not the
 * session that was offered. Returns whether it has passed.
 */
bool resumption_check_accepted(const struct guarded_context *guarded, SSL *ssl);
