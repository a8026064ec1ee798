/* Just enough of RFC 3986 to judge a report-uri. libcurl parses the ones that are used. */
#pragma once

#include <stdbool.h>

/* A scheme, a colon, and only characters that a URI may hold. */
bool uri_is_valid(const char *text);
/* A valid URI with the scheme http or https, and a host. */
bool uri_is_http(const char *text);
