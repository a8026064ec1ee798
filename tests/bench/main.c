/* Usage: bench BUILD-FOLDER HOSTS. Run it in an empty folder, on the disk to be measured. */
#include <unistd.h>

#include "bench.h"

/* A first note makes the daemon count its domains, which takes memory too. */
static double daemon_bytes(pid_t daemon) {
    struct pinstore *store = pinstore_new();
    struct pinstore_pin pin = {{0}};
    REQUIRE(pinstore_note(store, "first.example",
                          "max-age=9; pin-sha256=\"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\"; "
                          "pin-sha256=\"AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\"",
                          &pin, 1, 0) == PINSTORE_NOTED &&
            pinstore_expire(store, "first.example") == 1);
    pinstore_free(store);
    return resident_bytes(daemon);
}

static pid_t daemon_restart(pid_t daemon, double *taken) {
    double samples[5];
    for (size_t i = 0; i < 5; i++) {
        server_stop(daemon);
        double start = seconds_now();
        daemon = daemon_start();
        samples[i] = seconds_now() - start;
    }
    *taken = median(samples, 5);
    return daemon;
}

static void row_print(const char *what, double ours, const char *peer, double theirs, double scale,
                      const char *unit) {
    printf("%-36s %10.1f %-3s  %-20s %10.1f %-3s  x %.4f\n", what, ours * scale, unit, peer,
           theirs * scale, unit, ours / theirs);
}

int main(int argc, char **argv) {
    int hosts = argc == 3 ? (int)strtol(argv[2], NULL, 10) : 0;
    REQUIRE(hosts > 0 && hosts % 1000 == 0 && setenv("PINSTORE_SOCKET", "pinstore.sock", 1) == 0);
    build_folder = argv[1];
    workload_make(hosts);
    double restart;
    pid_t daemon = daemon_restart(daemon_start(), &restart);
    double empty = daemon_bytes(daemon), start = seconds_now();
    command_run("import", "wget-hpkp");
    double import = seconds_now() - start;
    daemon = daemon_restart(daemon, &restart);
    double full = daemon_bytes(daemon);
    struct in_process local = in_process_measure(hosts);
    struct handshakes handshakes = handshakes_measure(daemon);
    struct sockets remote = sockets_measure(hosts);
    server_stop(daemon);
    struct roles roles = roles_measure(hosts);

    printf("%d hosts\n", hosts);
    row_print("pinstore_lookup", local.pinstore, "libwget", local.libwget, 1e9, "ns");
    row_print("", local.pinstore, "a bare hash table", local.bare, 1e9, "ns");
    row_print("", local.pinstore, "LMDB", local.lmdb, 1e9, "ns");
    row_print("pinstore_check that passes", roles.check, "a lookup", roles.member, 1e9, "ns");
    if (roles.outsider > 0)
        row_print("an outsider's lookup", roles.outsider, "a member's", roles.member, 1e9, "ns");
    row_print("lookup over the socket", remote.pinstore, "Redis MGET", remote.redis, 1e6, "us");
    row_print("  with the reply parsed by jansson", remote.pinstore_parsed, "Redis MGET",
              remote.redis, 1e6, "us");
    row_print("durable notes, 32 clients", remote.pinstore_notes_per_second, "SQLite",
              remote.sqlite_commits_per_second, 1, "/s");
    row_print("", remote.pinstore_notes_per_second, "Redis, fsync always",
              remote.redis_sets_per_second, 1, "/s");
    row_print("a new process's first answer", local.pinstore_first, "libwget", local.libwget_first,
              1e6, "us");
    row_print("daemon start to ready", restart, "libwget's load", local.libwget_first, 1e3, "ms");
    row_print("a full handshake, enforced", handshakes.enforced, "without", handshakes.plain, 1e6,
              "us");
    row_print("  under an app's policy", handshakes.under_app, "without", handshakes.plain, 1e6,
              "us");
    row_print("  refused, the daemon paused", handshakes.refused, "without", handshakes.plain, 1e6,
              "us");
    printf("%-36s %10.1f us\n", "p99 of lookups under the note load", remote.p99_under_load * 1e6);
    printf("%-36s %10.1f bytes, over an empty daemon's %.1f MB\n", "daemon memory a host",
           (full - empty) / hosts, empty / 1e6);
    printf("%-36s %10.1f ms\n\n", "import of all hosts", import * 1e3);
    return 0;
}
