#include "client.h"

#include <grp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

struct pinstore *store;

static int lookup(const json_t *order, json_t *reply) {
    struct pinstore_entry *entry;
    int result = pinstore_lookup(store, text_of(order, "host"), &entry);
    if (!entry)
        return result;
    json_t *pins = json_array();
    for (size_t i = 0; i < entry->pin_count; i++)
        json_array_append_new(pins,
                              json_string(pinstore_pin_format(&entry->pins[i],
                                                              (char[PINSTORE_PIN_TEXT_SIZE]){0})));
    json_object_set_new(reply, "entry",
                        json_pack("{s:s, s:s?, s:s?, s:o, s:i, s:I, s:I, s:i, s:b}", "host",
                                  entry->host, "partition", entry->partition, "reportUri",
                                  entry->report_uri, "pins", pins, "forbidden",
                                  (int)entry->forbidden_pin_count, "pinDate",
                                  (json_int_t)entry->effective_pin_date, "expirationDate",
                                  (json_int_t)entry->effective_expiration_date, "source",
                                  entry->source, "includeSubDomains", entry->include_subdomains));
    pinstore_entry_free(entry);
    return result;
}

/* With a header it is a note, and without one a check. */
static int chain_call(const json_t *order, json_t *reply) {
    const json_t *pins = json_object_get(order, "chain");
    struct pinstore_pin chain[32];
    (void)reply;
    for (size_t i = 0; i < json_array_size(pins); i++)
        if (pinstore_pin_parse(json_string_value(json_array_get(pins, i)), &chain[i]) < 0)
            return PINSTORE_ERROR_INVALID;
    if (!text_of(order, "header"))
        return pinstore_check(store, text_of(order, "host"), chain, json_array_size(pins));
    return pinstore_note(store, text_of(order, "host"), text_of(order, "header"), chain,
                         json_array_size(pins), (unsigned)number_of(order, "flags"));
}

static int pin_of_file(const json_t *order, json_t *reply) {
    char der[8192], text[PINSTORE_PIN_TEXT_SIZE];
    struct pinstore_pin pin;
    FILE *file = fopen(text_of(order, "path"), "re");
    size_t size = file ? fread(der, 1, sizeof(der), file) : 0;
    int result = pinstore_pin_from_der(file ? der : NULL, size, &pin);
    if (result == 0)
        json_object_set_new(reply, "pin", json_string(pinstore_pin_format(&pin, text)));
    if (file)
        fclose(file);
    return result;
}

static int expire(const json_t *order, json_t *reply) {
    (void)reply;
    return pinstore_expire(store, text_of(order, "host"));
}

static int cleartext(const json_t *order, json_t *reply) {
    (void)reply;
    return pinstore_check_cleartext(store, text_of(order, "host"));
}

static int set(const json_t *order, json_t *reply) {
    (void)reply;
    if (json_object_get(order, "socket"))
        return pinstore_set_socket(store, text_of(order, "socket"));
    if (json_object_get(order, "partition"))
        return pinstore_set_partition(store, text_of(order, "partition"));
    if (json_object_get(order, "app"))
        return pinstore_set_app(store, text_of(order, "app"));
    if (json_object_get(order, "private"))
        return pinstore_set_private(store, number_of(order, "private"));
    return pinstore_set_timeout(store, number_of(order, "timeout"));
}

static int become(const json_t *order, json_t *reply) {
    gid_t group = (gid_t)number_of(order, "group");
    uid_t user = (uid_t)number_of(order, "uid");
    (void)reply;
    /* LeakSanitizer needs the process to stay dumpable. */
    if (number_of(order, "effective"))
        return seteuid(user) || prctl(PR_SET_DUMPABLE, 1) ? -1 : 0;
    return setgroups(group ? 1 : 0, &group) || setgid(user) || setuid(user) ||
                   prctl(PR_SET_DUMPABLE, 1)
               ? -1
               : 0;
}

/* As a program that daemonises does. It then opens a pipe, which takes the numbers just freed. */
static int descriptors_close(const json_t *order, json_t *reply) {
    int ends[2];
    char byte = 0;
    (void)reply;
    closefrom(3);
    if (pipe(ends) < 0)
        return -1;
    int result = pinstore_expire(store, text_of(order, "host"));
    bool pipe_intact = write(ends[1], "x", 1) == 1 && read(ends[0], &byte, 1) == 1 && byte == 'x';
    return pipe_intact ? result : -100;
}

/* The child takes the orders from here on. */
static int hand_to_child(const json_t *order, json_t *reply) {
    int status;
    (void)order, (void)reply;
    pid_t child = fork();
    if (child > 0)
        _exit(waitpid(child, &status, 0) < 0 || status != 0);
    return child;
}

static atomic_bool forks_done;

static void *busy_run(void *host) {
    while (!forks_done)
        if (pinstore_expire(store, "nothing.example") != 0 ||
            pinstore_lookup(store, host, NULL) != 1)
            return host;
    return NULL;
}

/* Forks while another thread uses the handle. Returns how many of them got a wrong answer. */
static int forks(const json_t *order, json_t *reply) {
    const char *host = text_of(order, "host");
    pthread_t busy;
    int wrong = 0;
    (void)reply;
    /* A sanitizer's allocator is not safe across a fork, so under one the thread runs
     * beforehand. */
    forks_done = number_of(order, "alone");
    pthread_create(&busy, NULL, busy_run, (void *)host);
    void *failed = NULL;
    if (forks_done)
        pthread_join(busy, &failed);
    for (int i = 0; i < number_of(order, "count"); i++) {
        pid_t child = fork();
        if (child == 0)
            _exit(pinstore_lookup(store, host, NULL) != 1 ||
                  pinstore_check(store, "nothing.example", NULL, 0) != 0);
        int status = 1;
        wrong += pinstore_expire(store, "nothing.example") != 0 || waitpid(child, &status, 0) < 0 ||
                 status != 0;
    }
    if (!atomic_exchange(&forks_done, true))
        pthread_join(busy, &failed);
    return wrong + (failed != NULL);
}

int main(void) {
    static const struct {
        const char *name;
        int (*run)(const json_t *order, json_t *reply);
    } calls[] = {
        {"lookup", lookup},
        {"check", chain_call},
        {"note", chain_call},
        {"pin", pin_of_file},
        {"expire", expire},
        {"cleartext", cleartext},
        {"set", set},
        {"become", become},
        {"close_descriptors", descriptors_close},
        {"hand_to_child", hand_to_child},
        {"forks", forks},
        {"connect", client_connect},
        {"recheck", client_recheck},
        {"note_response", client_note_response},
        {"threads", client_threads},
        {"curl", client_curl},
        {"curl_multi", client_curl_multi},
    };
    char *line = NULL;
    size_t capacity = 0;
    store = pinstore_new();
    while (getline(&line, &capacity, stdin) > 0) {
        json_t *order = json_loads(line, 0, NULL), *reply = json_object();
        for (size_t i = 0; i < sizeof(calls) / sizeof(calls[0]); i++)
            if (strcmp(text_of(order, "call"), calls[i].name) == 0)
                json_object_set_new(reply, "result", json_integer(calls[i].run(order, reply)));
        json_object_update_new(reply, json_pack("{s:i, s:s}", "code", pinstore_error_code(store),
                                                "error", pinstore_error(store)));
        json_dumpf(reply, stdout, 0);
        puts("");
        fflush(stdout);
        json_decref(order);
        json_decref(reply);
    }
    /* The handle goes first: the contexts that it guards must not mind. */
    pinstore_free(store);
    client_tls_end();
    client_curl_end();
    free(line);
    return 0;
}
