/* Prints an RFC 3339 date in seconds and in UTC. It needs only libc, so -m32 can build it. */
#include <inttypes.h>
#include <stdio.h>

#include "common/date.h"

int main(int argc, char **argv) {
    int64_t date;
    if (argc != 2 || !date_parse(argv[1], &date))
        return 1;
    printf("%" PRId64 " %s\n", date, date_format(date).text);
    return 0;
}
