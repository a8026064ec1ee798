#include "client/gnutls/name_check.h"

#include <errno.h>
#include <string.h>

#include "client/gnutls/verdict.h"

struct name_check {
    /* It has that one name. */
    struct names names;
    char name[NAME_SIZE];
    /* A session that the check may be for has not been held to that name. */
    bool is_news;
    bool is_decided, passes;
};

/* Whether the program has verified all that it is going to. */
static bool is_past_verifying(const struct session *session) {
    return session->known.opinion == OPINION_VALID || session->has_moved_data;
}

static void session_compare(struct session *session, void *argument) {
    struct name_check *check = argument;
    if (session->stage != STAGE_REFUSED && !names_have(&session->names, check->name))
        check->is_news = true;
}

/* One session's proof holds for the others, since each server has shown that it has this key. */
static void session_try_pass(struct session *session, void *argument) {
    struct name_check *check = argument;
    if (check->is_decided || session->stage == STAGE_REFUSED)
        return;
    if (is_past_verifying(session))
        check->is_decided = verdict_try_pass_name(session, &check->names);
}

static void session_judge(struct session *session, void *argument) {
    struct name_check *check = argument;
    if (check->is_decided || session->stage == STAGE_REFUSED || !is_past_verifying(session))
        return;
    /* Its own verdict covers that name. */
    if (names_have(&session->names, check->name))
        return;
    check->is_decided = true;
    check->passes = verdict_give_name(session, &check->names);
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

bool name_check_passes(gnutls_x509_crt_t certificate, const char *name) {
    struct name_check check = {.passes = true};
    int saved = errno;
    if (!name_map(name, strlen(name), check.name))
        check.names.verified.failed = true;
    list_add(&check.names.verified, check.name, strlen(check.name));
    /* A name that is too long for any host has no pins. */
    if (*check.name || check.names.verified.failed)
        sessions_each_with_leaf(certificate, session_compare, &check);
    check.is_decided = !check.is_news;

    if (!check.is_decided)
        sessions_each_with_leaf(certificate, session_try_pass, &check);
    if (!check.is_decided)
        sessions_each_with_leaf(certificate, session_judge, &check);
    if (!check.is_decided)
        sessions_each_with_leaf(certificate, session_defer, &check);
    names_free(&check.names);
    errno = saved;
    return check.passes;
}
