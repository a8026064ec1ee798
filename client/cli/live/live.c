#include "client/cli/live/live.h"

#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/live/parallel.h"
#include "client/cli/live/schedule.h"
#include "client/cli/transfer.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/text.h"
#include "formats/idna.h"
#include "formats/keys.h"

enum {
    RETRIES_MAX = 10,
};

static int overrides_read(struct live *live, struct cli *cli) {
    for (size_t i = 0; i < cli->given_count; i++)
        if (cli->given[i].id == OPTION_RESOLVE &&
            overrides_add(&live->overrides, cli->given[i].value, &cli->error) < 0)
            return -1;
    return transfer_resolved(cli, &live->route.resolved) ? 0 : error_memory(&cli->error);
}

static int anchors_read(struct live *live, struct cli *cli) {
    const char *path = transfer_anchors_path(cli);
    const char *folders = getenv(X509_get_default_cert_dir_env());
    live->route.anchors = path ? keys_load_certificates(path, file_read_any, &cli->error) : NULL;
    if (path && !live->route.anchors)
        return -1;
    X509_STORE *store = live->system = X509_STORE_new();
    bool whole = store && (path || X509_STORE_set_default_paths(store));
    for (int i = 0; whole && i < sk_X509_num(live->route.anchors); i++)
        whole = X509_STORE_add_cert(store, sk_X509_value(live->route.anchors, i));
    if (whole && path && !cli->option[OPTION_CACERT] && folders && *folders)
        whole = X509_STORE_load_path(store, folders);
    return whole ? 0 : error_memory(&cli->error);
}

static int patience_read(struct probe_settings *route, struct cli *cli) {
    const char *timeout = cli->option[OPTION_TIMEOUT], *retries = cli->option[OPTION_RETRIES];
    int64_t seconds = 0, count = 0;
    if (timeout && typed_span(timeout, &seconds, &cli->error) < 0)
        return error_prefix(&cli->error, "--timeout");
    if (timeout && (seconds < 1 || seconds > HOUR))
        return error_invalid(&cli->error, "--timeout must be from a second to an hour");
    if (retries && !text_to_number(retries, RETRIES_MAX, &count))
        return error_invalid(&cli->error, "--retries takes a number from 0 to %d, not \"%.40s\"",
                             RETRIES_MAX, retries);
    route->seconds = (int)seconds;
    route->retries = (int)count;
    return 0;
}

static int family_read(struct live *live, struct cli *cli) {
    if (cli->option[OPTION_IPV4] && cli->option[OPTION_IPV6])
        return error_invalid(&cli->error, "give -4 or -6, or neither for both");
    live->family = AF_UNSPEC;
    if (cli->option[OPTION_IPV4])
        live->family = AF_INET;
    if (cli->option[OPTION_IPV6])
        live->family = AF_INET6;
    return 0;
}

bool live_has_options(const struct cli *cli) {
    static const enum option_id options[] = {OPTION_RESOLVE, OPTION_PROXY,  OPTION_STARTTLS,
                                             OPTION_EHLO,    OPTION_IPV4,   OPTION_IPV6,
                                             OPTION_TIMEOUT, OPTION_RETRIES};
    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (cli->option[options[i]])
            return true;
    return false;
}

int live_open(struct live *live, struct cli *cli) {
    const char *starttls = cli->option[OPTION_STARTTLS];
    *live = (struct live){.route.proxy = cli->option[OPTION_PROXY], .context = probe_context_new()};
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK || !live->context)
        return error_set(&cli->error, ERROR_MEMORY, "cannot set up libcurl and OpenSSL");
    if (starttls && starttls_parse(starttls, &live->starttls, &cli->error) < 0)
        return -1;
    const char *own_name = cli->option[OPTION_EHLO];
    if (own_name && idna_canonicalize(own_name, &live->route.own_name, &cli->error) < 0)
        return error_prefix(&cli->error, "--ehlo");
    if (patience_read(&live->route, cli) < 0 || family_read(live, cli) < 0)
        return -1;
    return overrides_read(live, cli) < 0 ? -1 : anchors_read(live, cli);
}

int live_add_target(struct live *live, const struct target *target, struct error *error) {
    struct live_server *servers = reallocarray(live->servers, live->count + 1, sizeof(*servers));
    if (!servers)
        return error_memory(error);
    live->servers = servers;
    struct live_server *server = &servers[live->count++];
    *server = (struct live_server){*target, .errors = json_array(), .notes = json_array()};
    return server->errors && server->notes ? 0 : error_memory(error);
}

int live_add(struct live *live, const char *text, struct error *error) {
    struct target target;
    return target_parse(text, live->starttls, &target, error) < 0
               ? -1
               : live_add_target(live, &target, error);
}

static void lookup_job(size_t number, void *context) {
    const struct live *live = context;
    struct live_server *server = &live->servers[number];
    server->proxied = route_is_proxied(&live->route, &server->target);
    if (server->proxied) {
        buffer_append(&server->addresses, &(struct address){""}, sizeof(struct address));
        return;
    }
    for (int retries = live->route.retries;; retries--) {
        server->unresolved = addresses_find(&server->target, &live->overrides, live->family,
                                            &server->addresses, &server->lookup) < 0;
        if (!server->unresolved || retries == 0)
            return;
        sleep(RETRY_PAUSE_SECONDS);
    }
}

static size_t address_count(const struct live_server *server) {
    return server->addresses.length / sizeof(struct address);
}

/* One for each address, server by server. NULL if memory runs out. */
static struct probe *probes_new(const struct live *live, size_t *count) {
    size_t total = 0;
    for (size_t i = 0; i < live->count; i++)
        total += address_count(&live->servers[i]);
    struct probe *probes = calloc(total + 1, sizeof(*probes));
    *count = 0;
    for (size_t i = 0; probes && i < live->count; i++) {
        const struct live_server *server = &live->servers[i];
        const struct address *addresses = (const struct address *)server->addresses.data;
        for (size_t j = 0; j < address_count(server); j++)
            probes[(*count)++] = (struct probe){&server->target, addresses[j]};
    }
    return probes;
}

/* Finds the chain, or adds it. NULL if memory runs out. */
static struct live_chain *chain_place(struct live_server *server, STACK_OF(X509) *served) {
    for (size_t i = 0; i < server->chain_count; i++)
        if (served_equal(server->chains[i].served, served))
            return &server->chains[i];
    struct live_chain *chains =
        reallocarray(server->chains, server->chain_count + 1, sizeof(*chains));
    if (!chains)
        return NULL;
    server->chains = chains;
    struct live_chain *chain = &chains[server->chain_count++];
    *chain = (struct live_chain){X509_chain_up_ref(served), json_array()};
    return chain->served && chain->addresses ? chain : NULL;
}

static bool chains_take(struct live_server *server, const struct probe *probe) {
    for (size_t i = 0; i < probe->count; i++) {
        struct live_chain *chain = chain_place(server, probe->served[i]);
        if (!chain)
            return false;
        if (!server->proxied &&
            json_array_append_new(chain->addresses, json_string(probe->address.text)) < 0)
            return false;
    }
    return true;
}

/* An address is excused only if another has answered. */
static bool failure_take(struct live_server *server, const struct probe *probe) {
    bool note = probe->excused && server->chain_count > 0;
    return probe->error.kind == ERROR_NONE ||
           json_array_append_new(
               note ? server->notes : server->errors,
               json_sprintf("%s%s: %s", server->proxied ? "through the proxy" : probe->address.text,
                            note ? " is left out" : "", probe->error.text)) == 0;
}

static int server_finish(const struct live *live, struct live_server *server,
                         const struct probe *probes, struct error *error) {
    bool whole = !server->addresses.failed;
    if (whole && server->unresolved)
        whole = json_array_append_new(server->errors, json_string(server->lookup.text)) == 0;
    for (size_t i = 0; whole && i < address_count(server); i++)
        whole = chains_take(server, &probes[i]);
    for (size_t i = 0; whole && i < address_count(server); i++)
        whole = failure_take(server, &probes[i]);
    for (size_t i = 0; whole && i < server->chain_count; i++)
        whole = live_chain_validate(&server->chains[i], &server->target.host,
                                    &(struct live_anchors){live->system});
    return whole ? 0 : error_memory(error);
}

int live_run(struct live *live, struct error *error) {
    size_t count;
    /* libcurl leaves this to a program with threads. */
    void (*on_pipe)(int) = signal(SIGPIPE, SIG_IGN);
    parallel_run(live->count, lookup_job, live, "Finding addresses");
    struct probe *probes = probes_new(live, &count);
    int result = probes && schedule_run(probes, count, &live->route, live->context)
                     ? 0
                     : error_memory(error);
    signal(SIGPIPE, on_pipe);
    for (size_t i = 0, first = 0; result == 0 && i < live->count; i++) {
        struct live_server *server = &live->servers[i];
        result = server_finish(live, server, &probes[first], error);
        first += address_count(server);
    }
    for (size_t i = 0; probes && i < count; i++)
        for (size_t j = 0; j < probes[i].count; j++)
            certificates_free(probes[i].served[j]);
    free(probes);
    return result;
}

static void server_clear(struct live_server *server) {
    for (size_t i = 0; i < server->chain_count; i++)
        live_chain_clear(&server->chains[i]);
    free(server->chains);
    json_decref(server->errors);
    json_decref(server->notes);
    buffer_free(&server->addresses);
}

void live_close(struct live *live) {
    for (size_t i = 0; i < live->count; i++)
        server_clear(&live->servers[i]);
    free(live->servers);
    buffer_free(&live->overrides);
    certificates_free(live->route.anchors);
    curl_slist_free_all(live->route.resolved);
    X509_STORE_free(live->system);
    SSL_CTX_free(live->context);
    curl_global_cleanup();
}
