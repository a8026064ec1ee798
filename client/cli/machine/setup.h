/* What `pinstore enable` puts on a machine, and takes off again. */
#pragma once

#include <jansson.h>
#include <limits.h>

#include "client/cli/machine/except.h"
#include "common/buffer.h"
#include "common/error.h"
#include "common/shared/published.h"

#define PRELOAD_FILE "/etc/ld.so.preload"
/* The loader puts each program's own architecture in place of $LIB. */
#define PRELOAD_ENTRY(folder) folder "/$LIB/guard.so"
#define USUAL_CONFIG "/etc/ssl/openssl.cnf"
#define FRAGMENT_NAME "openssl.cnf"
/* Each is made when its route is first turned on, and says that the admin wants it. */
#define WANTS_OPENSSL GUARD_FOLDER "/wants-openssl.cnf"
#define WANTS_PRELOAD GUARD_FOLDER "/wants-ld.so.preload"

/* files.c */

/* Where the stubs and adapters are: beside the command in a build tree, or where they are
 * installed. */
int files_find_guard(char folder[PATH_MAX], struct error *error);
/* Fails unless every account can read the file, and only root can change it. */
int files_check_safe(const char *path, struct error *error);
/* A file that does not exist is empty. */
int files_read(const char *path, struct buffer *bytes, struct error *error);
/* Whole or not at all, through any link, and keeping the owner and mode. */
int files_replace(const char *path, const struct buffer *bytes, struct error *error);
/* Makes an empty file. One that is there keeps its date. */
int files_note(const char *path, struct error *error);
/* Lets every account read all that is in a folder. */
int files_open_tree(const char *path, struct error *error);
int files_remove_tree(const char *path, struct error *error);

/* edits.c: each is false if memory runs out. Adding twice adds once, and removing undoes it
 * exactly. */

bool preload_has(const struct buffer *file);
bool preload_add(struct buffer *file);
void preload_remove(struct buffer *file);
bool config_has(const struct buffer *file);
bool config_add(struct buffer *file, const char *folder);
void config_remove(struct buffer *file);
/* Whether it includes USUAL_CONFIG. */
bool config_wraps_usual(const struct buffer *file);

/* folder.c */

struct config_path {
    char text[PATH_MAX];
};

/* The openssl.cnf that OpenSSL reads. */
struct config_path config_default_path(void);
/* The one to edit. If the default only wraps USUAL_CONFIG, that is the admin's, and Node reads it
 * too. */
struct config_path config_path(void);
/* Makes the links to the stubs, and the fragment that suits this openssl.cnf. */
int folder_fill(const char *folder, const char *guard, const struct buffer *config,
                struct error *error);
/* For an adapter that is there only when it is wanted. */
int folder_link_adapter(const char *name, const char *guard, struct error *error);
void folder_unlink_adapter(const char *name);
/* Whether this build has a stub for 32-bit programs. */
bool folder_serves_32_bit(const char *guard);

/*
 * diversion.c: where dpkg owns USUAL_CONFIG, a change to it would stop an upgrade at a prompt. So
 * the link that leads OpenSSL there is diverted, and a wrapper of ours stands in its place.
 */

/* Puts in a wrapper that has our line. False if it cannot be done here, and nothing has changed. */
bool diversion_make(void);
/* If the wrapper has been removed, puts the link back. */
void diversion_mend(void);
bool diversion_is_ours(const struct buffer *file);
/* Once our line is out of it. A wrapper that the admin has added to stays. */
int diversion_undo(struct error *error);

/* trial.c */

/* Tries each route in a child process, from a folder of its own. */
int trial_run(const char *guard, const struct buffer *config, bool preload, struct error *error);
/* Whether OpenSSL, in a child process and with the system's config, gets as far as our module. */
bool trial_config_loads_module(void);
/* Fails unless an ordinary account can load each stub and adapter, and the module by the config. */
int trial_loading(bool by_config, struct error *error);
/* Becomes nobody. A user namespace may have no such user, and the trial is then root's. */
bool trial_drop_root(void);
/* If this process is that child, does its part and exits. */
void trial_answer(void);

/* trial_adapters.c */

/* The child's part: real handshakes through each adapter that its route reaches. */
int trial_adapters(const char *guard, bool preloaded, bool with_gnutls, struct error *error);
/* Whether the machine has a GnuTLS that can make the trial's handshake with no guard. */
bool trial_gnutls_is_usable(const char *guard);

/* restarts.c */

struct guard_change {
    /* The exceptions in force before it, and after. */
    struct exception_set before, after;
    /* Whether ld.so.preload names the guard after it. */
    bool preload;
};

enum restart_reason {
    /* It has a TLS library or a runtime that is wanted, lacks the guard, and is not excepted. */
    RESTART_TO_GUARD,
    /* It has the guard, and is excepted. */
    RESTART_TO_EXCEPT,
    /* It has a guard that will not learn of a disable. */
    RESTART_TO_UNGUARD,
};

/* The running processes to which the reason applies: [{"pid", "program"}], or NULL. */
json_t *processes_to_restart(enum restart_reason reason, const struct guard_change *change);

/* survey.c */

/*
 * {"openssl": bool, "preload": bool, "published": "sound", "missing" or "damaged"}, or NULL. If
 * ordinary accounts cannot read all that a guard needs, "closed" lists those paths. If they cannot
 * load it for another reason, "loadError" gives that. "with" lists any runtimes that are wanted.
 */
json_t *survey_routes(void);
bool survey_preloads(void);
/* At the system's socket; and at the abstract one, by which a guard in a chroot finds it. */
bool survey_daemon_listens(void);
bool survey_daemon_hears_chroots(void);
/* Whether each link in the guard's folder leads to its file. */
bool survey_has_guard_files(void);
/* Given those: how the machine is less guarded than enable left it, as a list of sentences. */
json_t *survey_faults(const json_t *routes);
/* What on this machine the guard will trouble or miss: a list of sentences. */
json_t *survey_warnings(const char *guard, bool preload);
