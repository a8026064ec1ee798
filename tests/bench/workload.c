#include <openssl/sha.h>
#include <string.h>
#include <time.h>

#include "bench.h"

struct query *queries;

/* Each is a registrable domain of its own, about 22 characters long, in no order. */
void host_name(int number, char name[NAME_SIZE]) {
    static const char *const starts[] = {"www", "api", "login", "static"}, *const ends[] = {"com",
                                                                                            "org",
                                                                                            "net"};
    snprintf(name, NAME_SIZE, "%s.site-%x.%s", starts[number / 2 % 4],
             (unsigned)number * 2654435761U, ends[number % 3]);
}

struct value host_value(int number) {
    static struct value value;
    if (!value.pin_date) {
        SHA256((const unsigned char *)LIVE_KEY, strlen(LIVE_KEY), value.pins[0].sha256);
        value.pin_date = time(NULL);
        value.expiration_date = value.pin_date + 86400;
    }
    memcpy(&value.pins[1], &number, sizeof(number));
    value.include_subdomains = number % 2;
    return value;
}

int pin_number(const void *pin) {
    int number;
    memcpy(&number, pin, sizeof(number));
    return number;
}

static void file_write(int hosts) {
    FILE *file = fopen("wget-hpkp", "w");
    REQUIRE(file);
    for (int i = 0; i < hosts; i++) {
        char name[NAME_SIZE], live[PINSTORE_PIN_TEXT_SIZE], backup[PINSTORE_PIN_TEXT_SIZE];
        struct value value = host_value(i);
        host_name(i, name);
        fprintf(file, "%s %d %lld 86400\n*sha256 %s\n*sha256 %s\n", name, i % 2,
                (long long)value.pin_date, pinstore_pin_format(&value.pins[0], live),
                pinstore_pin_format(&value.pins[1], backup));
    }
    REQUIRE(fclose(file) == 0);
}

void workload_make(int hosts) {
    unsigned short seed[3] = {1, 2, 3};
    queries = realloc(queries, QUERIES * sizeof(*queries));
    REQUIRE(queries);
    for (int i = 0; i < QUERIES; i++) {
        int number = (int)(nrand48(seed) % hosts), kind = (int)(nrand48(seed) % 3);
        char name[NAME_SIZE];
        host_name(kind == 2 ? hosts + number : number, name);
        snprintf(queries[i].name, NAME_SIZE, "%s%.36s", kind == 1 ? "cdn." : "", name);
        queries[i].answer = kind == 0 || (kind == 1 && number % 2) ? number : -1;
    }
    file_write(hosts);
}

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

double queries_time(bool (*ask)(const struct query *query)) {
    double start = seconds_now();
    for (int i = 0; i < QUERIES; i++)
        REQUIRE(ask(&queries[i]));
    return (seconds_now() - start) / QUERIES;
}

static int sample_compare(const void *left, const void *right) {
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

double percentile(double *samples, size_t count, double fraction) {
    qsort(samples, count, sizeof(*samples), sample_compare);
    return samples[(size_t)((double)count * fraction)];
}

double median(double *samples, size_t count) {
    return percentile(samples, count, 0.5);
}
