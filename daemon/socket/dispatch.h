/* Takes a call through its method's checks, and answers it or hands it to the writer thread. */
#pragma once

#include "daemon/socket/call.h"

/* True if the call has gone to the writer, and its connection will be told when it is back. */
bool dispatch_call(struct call *call);
