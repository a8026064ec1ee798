#include "client/cli/typed.h"

#include <curl/curl.h>
#include <string.h>

#include "common/text.h"
#include "formats/idna.h"

int typed_port(const char *text, int *port, struct error *error) {
    int64_t number;
    if (!text_to_number(text, UINT16_MAX, &number) || number == 0)
        return error_invalid(error, "the port \"%.20s\" is not a number from 1 to 65535", text);
    *port = (int)number;
    return 0;
}

static int url_host(const char *text, struct host *host, int *port, struct error *error) {
    CURLU *url = curl_url();
    char *name = NULL, *digits = NULL;
    CURLUcode code = url ? curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME)
                         : CURLUE_OUT_OF_MEMORY;
    if (code == CURLUE_OK)
        code = curl_url_get(url, CURLUPART_HOST, &name, 0);
    int result = code == CURLUE_OK ? idna_canonicalize(name, host, error)
                                   : error_invalid(error, "\"%.80s\" is not a URL: %s", text,
                                                   curl_url_strerror(code));
    if (result == 0 && curl_url_get(url, CURLUPART_PORT, &digits, 0) == CURLUE_OK)
        result = typed_port(digits, port, error);
    curl_free(name);
    curl_free(digits);
    curl_url_cleanup(url);
    return result;
}

static int trimmed_host(char *text, struct host *host, int *port, struct error *error) {
    char *path = text + strcspn(text, "/?#");
    if (path > text && strncmp(path - 1, "://", 3) == 0)
        return url_host(text, host, port, error);
    if (strncmp(path, "//", 2) == 0 || (path > text && strncmp(path - 1, ":/", 2) == 0))
        return error_invalid(error, "\"%.80s\" is not a URL: a URL begins as https:// does", text);
    if (path > text)
        *path = '\0';
    if (strncmp(text, "*.", 2) == 0)
        return error_invalid(error,
                             "\"%.80s\" is not a host name: leave out the *. and use "
                             "--include-subdomains to set pins below it",
                             text);
    /* With more than one colon and no brackets it is an IPv6 address, and has no port. */
    char *colon = strrchr(text, ':');
    if (colon && (colon == strchr(text, ':') || colon[-1] == ']')) {
        *colon = '\0';
        if (typed_port(colon + 1, port, error) < 0)
            return -1;
    }
    return idna_canonicalize(text, host, error);
}

int typed_host(const char *text, struct host *host, int *port, struct error *error) {
    char *copy = strdup(text);
    int found = 0;
    int result = copy ? trimmed_host(text_trim(copy), host, &found, error) : error_memory(error);
    if (port)
        *port = found;
    free(copy);
    return result;
}
