#include "client/cli/live/live.h"

#include <signal.h>
#include <string.h>

#include "client/cli/live/parallel.h"
#include "client/cli/transfer.h"
#include "formats/keys.h"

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

int live_open(struct live *live, struct cli *cli) {
    const char *starttls = cli->option[OPTION_STARTTLS];
    *live = (struct live){.route.proxy = cli->option[OPTION_PROXY], .context = probe_context_new()};
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK || !live->context)
        return error_set(&cli->error, ERROR_MEMORY, "cannot set up libcurl and OpenSSL");
    if (starttls && starttls_parse(starttls, &live->starttls, &cli->error) < 0)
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
    if (server->proxied)
        buffer_append(&server->addresses, &(struct address){""}, sizeof(struct address));
    else
        server->unresolved = addresses_find(&server->target, &live->overrides, &server->addresses,
                                            &server->lookup) < 0;
}

struct probes {
    const struct live *live;
    struct probe *items;
};

static void probe_job(size_t number, void *context) {
    const struct probes *probes = context;
    probe_run(&probes->items[number], &probes->live->route, probes->live->context);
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

static bool served_equal(const STACK_OF(X509) *a, const STACK_OF(X509) *b) {
    bool equal = sk_X509_num(a) == sk_X509_num(b);
    for (int i = 0; equal && i < sk_X509_num(a); i++)
        equal = X509_cmp(sk_X509_value(a, i), sk_X509_value(b, i)) == 0;
    return equal;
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
    const struct live_chain *earlier = NULL;
    for (size_t i = 0; i < probe->count; i++) {
        struct live_chain *chain = chain_place(server, probe->served[i]);
        if (!chain || (!server->proxied && chain != earlier &&
                       json_array_append_new(chain->addresses, json_string(probe->address.text))))
            return false;
        earlier = chain;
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
    struct probes probes = {live, probes_new(live, &count)};
    int result = probes.items ? 0 : error_memory(error);
    parallel_run(count, probe_job, &probes, "Asking servers");
    signal(SIGPIPE, on_pipe);
    for (size_t i = 0, first = 0; result == 0 && i < live->count; i++) {
        struct live_server *server = &live->servers[i];
        result = server_finish(live, server, &probes.items[first], error);
        first += address_count(server);
    }
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < probes.items[i].count; j++)
            certificates_free(probes.items[i].served[j]);
    free(probes.items);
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
