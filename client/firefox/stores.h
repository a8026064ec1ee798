/* Whose pins a browser obeys: the daemon's, noted ones too; and with no daemon, the published
 * files'. */
#pragma once

#include "client/core/hosts.h"
#include "client/core/note.h"

/* In a trial, no store can be reached, and so every host is refused. False if memory runs out. */
bool stores_open(bool is_trial);
/* False once the admin has turned the guard off. */
bool stores_are_obeyed(void);
/* With the flags of pinstore_note(). What fails is lost. */
void stores_note(const struct presented *presented, const char *header, unsigned flags);
/* Returns 0, or a failure that it has put in words. Call hosts_free() whatever the result. */
int stores_gather(const struct names *names, const struct leaf *leaf, struct peer_hosts *hosts);
