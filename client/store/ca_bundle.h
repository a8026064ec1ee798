/* The file of the system's CAs, as a guard reads it within its budget of system calls. */
#pragma once

#include "common/buffer.h"

#define USUAL_CA_BUNDLE "/etc/ssl/certs/ca-certificates.crt"

/* False if it cannot be opened. A pipe is left unread, since the program would miss its bytes. */
bool ca_bundle_read(const char *path, struct buffer *pem);
/* Call as the guard starts. If the process may yet chroot, it keeps a copy of the bundle. */
void ca_bundle_keep(void);
/* That copy if the file is out of reach by now, or else NULL. */
const struct buffer *ca_bundle_kept(void);
/*
 * Decodes the next certificate of a text in PEM into `der`, and moves past it. False at the end.
 * That takes far less time than to parse it, so a caller can first look for what it wants.
 */
bool ca_bundle_next(const char **rest, struct buffer *der);
