#include "client/gnutls/name_check.h"

#include <errno.h>
#include <string.h>

#include "client/gnutls/postponement.h"
#include "client/gnutls/verdict.h"

struct name_check {
    /* It has that one name. */
    struct names names;
    char name[NAME_SIZE];
    bool passes;
};

/* Whether the program has verified all that it is going to. */
static bool is_past_verifying(const struct session *session) {
    return session->known.opinion == OPINION_VALID || session->has_moved_data;
}

static bool session_lacks_name(struct session *session, void *argument) {
    const struct name_check *check = argument;
    return session->stage != STAGE_REFUSED && !names_have(&session->names, check->name);
}

static bool session_proves_name(struct session *session, void *argument) {
    const struct name_check *check = argument;
    if (session->stage == STAGE_REFUSED || !is_past_verifying(session))
        return false;
    return verdict_try_pass_name(session, &check->names);
}

/* Returns whether it has given the verdict. */
static bool session_judge(struct session *session, void *argument) {
    struct name_check *check = argument;
    if (!session_lacks_name(session, check) || !is_past_verifying(session))
        return false;
    check->passes = verdict_give_name(session, &check->names);
    return true;
}

/* The program may yet bring an anchor, so the name waits for the session's own verdict. */
static void session_defer(struct session *session, void *argument) {
    const struct name_check *check = argument;
    if (names_have(&session->names, check->name))
        return;
    list_add(&session->names.checked, check->name, strlen(check->name));
    session->names.checked.failed |= check->names.verified.failed;
    if (session->stage != STAGE_PASSED)
        return;
    verdict_reopen(session);
    verdict_try_pass(session, NULL);
}

static bool sessions_pass(const struct session_list *list, struct name_check *check) {
    /* Each session's own verdict covers that name. */
    if (!session_list_any(list, session_lacks_name, check))
        return true;
    /* One session's proof holds for the others, since each server has shown that it has this key.
     */
    if (session_list_any(list, session_proves_name, check))
        return true;
    if (session_list_any(list, session_judge, check))
        return check->passes;
    session_list_each(list, session_defer, check);
    return true;
}

bool name_check_passes(gnutls_x509_crt_t certificate, const char *name) {
    struct name_check check = {0};
    bool passes = true;
    int saved = errno;
    if (!name_map(name, strlen(name), check.name))
        check.names.verified.failed = true;
    list_add(&check.names.verified, check.name, strlen(check.name));
    /* A name that is too long for any host has no pins. */
    if (*check.name || check.names.verified.failed) {
        struct session_list list;
        sessions_find(certificate, &list);
        session_list_each(&list, postponement_end, NULL);
        passes = sessions_pass(&list, &check);
        session_list_free(&list);
    }
    names_free(&check.names);
    errno = saved;
    return passes;
}
