/* OpenSSL calls a constructor of ours for each SSL_CTX, however the program found OpenSSL. */
#pragma once

#include "client/guard/loader.h"

#define LIBSSL "libssl.so.3"
#define LIBCRYPTO "libcrypto.so.3"

extern struct adapter_slot openssl_slot;

/*
 * Has the shared OpenSSL 3, if the process has it, show us every SSL_CTX that is made under the
 * thread's default library context. False if it would not.
 */
bool contexts_watch_shared(void);
/* Has an OpenSSL that is built into the program and exported, as Node's is, show us each SSL_CTX.
 */
void contexts_watch_built_in(void);
