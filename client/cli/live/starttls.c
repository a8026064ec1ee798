#include "client/cli/live/starttls.h"

int starttls_run(struct stream *stream, struct error *error) {
    static starttls_starter *const starters[STARTTLS_COUNT] = {
        [STARTTLS_SMTP] = smtp_start,         [STARTTLS_IMAP] = imap_start,
        [STARTTLS_POP3] = pop3_start,         [STARTTLS_FTP] = ftp_start,
        [STARTTLS_LDAP] = ldap_start,         [STARTTLS_MYSQL] = mysql_start,
        [STARTTLS_POSTGRES] = postgres_start, [STARTTLS_XMPP] = xmpp_start,
        [STARTTLS_XMPP_SERVER] = xmpp_start,
    };
    enum starttls starttls = stream->target->starttls;
    if (starttls == STARTTLS_NONE || starters[starttls](stream, error) == 0)
        return 0;
    if (stream->timed_out)
        return error_prefix(error, "STARTTLS (%s) failed; for TLS at once, give --starttls none",
                            starttls_name(starttls));
    return error_prefix(error, "STARTTLS (%s) failed", starttls_name(starttls));
}
