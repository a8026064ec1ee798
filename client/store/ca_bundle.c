#include "client/store/ca_bundle.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/limit.h"
#include "common/pin.h"

static struct {
    const char *path;
    struct buffer pem;
} kept;

bool ca_bundle_read(const char *path, struct buffer *pem) {
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    if (fstat(fd, &status) == 0 && status.st_size > 0 && status.st_size < LIMIT_FILE) {
        char *bytes = buffer_extend(pem, (size_t)status.st_size);
        ssize_t length = bytes ? read(fd, bytes, (size_t)status.st_size) : 0;
        buffer_truncate(pem, length > 0 ? (size_t)length : 0);
    }
    close(fd);
    return true;
}

/* Parsing it takes far longer than a handshake, so that waits until it is needed. */
void ca_bundle_keep(void) {
    const char *const paths[] = {secure_getenv("SSL_CERT_FILE"), USUAL_CA_BUNDLE,
                                 "/etc/pki/tls/certs/ca-bundle.crt"};
    struct stat status;
    if (getauxval(AT_EUID) != 0)
        return;
    for (size_t i = 0; !kept.path && i < COUNT_OF(paths); i++)
        if (paths[i] && stat(paths[i], &status) == 0 && S_ISREG(status.st_mode) &&
            ca_bundle_read(paths[i], &kept.pem))
            kept.path = strdup(paths[i]);
}

const struct buffer *ca_bundle_kept(void) {
    struct stat status;
    if (!kept.path || kept.pem.length == 0 || stat(kept.path, &status) == 0)
        return NULL;
    return &kept.pem;
}

/* Finds the base64 of the next block that has lines of its own, as one that is commented out has
 * not. */
static const char *block_find(const char *text, const char **end) {
    static const char begin[] = "-----BEGIN CERTIFICATE-----",
                      close[] = "-----END CERTIFICATE-----";
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/= \t\r\n";
    if (strncmp(text, "\ufeff", strlen("\ufeff")) == 0)
        text += strlen("\ufeff");
    for (const char *line = text; line; line = strchr(line, '\n')) {
        line += *line == '\n';
        if (strncmp(line, begin, strlen(begin)) != 0)
            continue;
        const char *digits = line + strlen(begin);
        *end = digits + strspn(digits, allowed);
        if (strncmp(*end, close, strlen(close)) == 0)
            return digits;
        line = digits;
    }
    return NULL;
}

bool ca_bundle_next(const char **rest, struct buffer *der) {
    const char *text = *rest ? block_find(*rest, rest) : NULL;
    if (!text)
        return false;
    buffer_truncate(der, 0);
    unsigned char *bytes = buffer_extend(der, (size_t)(*rest - text));
    size_t count = 0;
    /* A table, since the processor would mispredict base64_value()'s branches for most digits. */
    int values[UCHAR_MAX + 1];
    for (size_t i = 0; i < COUNT_OF(values); i++)
        values[i] = base64_value((char)i);
    for (unsigned bits = 0, held = 0; bytes && text < *rest; text++) {
        int value = values[(unsigned char)*text];
        if (value < 0)
            continue;
        bits = bits << 6 | (unsigned)value;
        held += 6;
        if (held >= 8) {
            held -= 8;
            bytes[count++] = (unsigned char)(bits >> held);
        }
    }
    buffer_truncate(der, count);
    return bytes != NULL;
}
