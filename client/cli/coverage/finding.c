#include "client/cli/coverage/finding.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "client/base/trouble.h"
#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "client/guard/interface.h"
#include "common/default_path.h"
#include "common/varlink.h"
#include "formats/file.h"

#define SHUT_IN_TOO_SOON                                                                           \
    "it shut itself in before the guard had the pins. Start it with pinstore run, or except it "   \
    "if "                                                                                          \
    "it only serves"

void machine_look(struct machine *machine, const json_t *routes) {
    struct error ignored;
    machine->openssl = json_get_flag(routes, "openssl");
    machine->preload = json_get_flag(routes, "preload");
    machine->java = runtime_is_wanted(RUNTIME_JAVA);
    machine->firefox = runtime_is_wanted(RUNTIME_FIREFOX);
    machine->has_pins = strcmp(json_get_text(routes, "published"), "sound") == 0 &&
                        !json_object_get(routes, "closed");
    machine->edits_usual_config = file_is_same(config_path().text, USUAL_CONFIG);
    if (files_find_guard(machine->guard_files, &ignored) < 0)
        *machine->guard_files = '\0';
    machine->lacks_files = file_exists(GUARD_FOLDER) && !survey_has_guard_files();
    machine->fails_to_load = json_get_string(routes, "loadError") != NULL;
    machine->has_daemon = survey_daemon_listens();
    exception_set_read(&machine->exceptions);
}

const char *coverage_state_name(enum coverage_state state) {
    static const char *const names[] = {
        [STATE_GUARDED] = "guarded",
        [STATE_NEEDS_RESTART] = "needs-restart",
        [STATE_CANNOT_REPORT] = "cannot-report",
        [STATE_NO_PINS] = "no-pins",
        [STATE_NOT_COVERED] = "not-covered",
        [STATE_EXCEPTED] = "excepted",
    };
    return names[state];
}

void finding_set(struct finding *finding, enum coverage_state state, const char *format, ...) {
    va_list arguments;
    finding->state = state;
    *finding->drop_in = '\0';
    va_start(arguments, format);
    vsnprintf(finding->reason, sizeof(finding->reason), format, arguments);
    va_end(arguments);
}

static bool other_tls_finding(struct finding *finding, const struct tls_use *tls) {
    if (tls->other)
        finding_set(finding, STATE_NOT_COVERED,
                    "%s has %s, which no guard reaches. Pin in the program's own settings",
                    tls->other_file, tls->other);
    return tls->other;
}

bool finding_for_uncovered(struct finding *finding, const struct machine *machine,
                           const struct tls_use *tls) {
    /* Its other TLS is NSS, and it does not connect by the libraries that its plug-ins bring. */
    struct tls_use own = {.firefox = true};
    if (tls->firefox)
        tls = &own;
    if (other_tls_finding(finding, tls))
        return true;
    if (tls->firefox && !machine->firefox)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has a browser's own TLS. Run sudo pinstore enable --with firefox");
    else if (tls->java && !machine->java)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has Java's own TLS. Run sudo pinstore enable --with java");
    else if (!machine->openssl && !machine->preload)
        finding_set(finding, STATE_NOT_COVERED,
                    "the machine is not guarded. Run sudo pinstore enable");
    else if (machine->lacks_files)
        finding_set(finding, STATE_NOT_COVERED,
                    "some of the guard's own files are gone. Install pinstore again");
    else if (machine->fails_to_load)
        finding_set(finding, STATE_NOT_COVERED,
                    "not every account can load the guard. See sudo pinstore status");
    else if (tls->gnutls && !WITH_GNUTLS)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has GnuTLS, and this pinstore was built without");
    else if (tls->node && !machine->preload && !machine->edits_usual_config)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has Node's own OpenSSL. Run sudo pinstore enable without --openssl-only");
    else if (tls->gnutls && !machine->preload)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has GnuTLS%s. Run sudo pinstore enable without --openssl-only",
                    tls->openssl ? ", though its OpenSSL is guarded" : "");
    else
        return false;
    return true;
}

static bool has_stubs_it_needs(const struct process *process) {
    return process->preloaded_stub ||
           (process->module_stub && !process->tls.gnutls && !process->tls.java);
}

static void stubless_finding(struct finding *finding, const struct machine *machine,
                             const struct process *process) {
    if (!process_shares_namespace(process, "pid")) {
        finding_set(finding, STATE_NOT_COVERED,
                    "it runs in a container, which needs a pinstore of its own");
    } else if (process_is_older_than(process, machine->preload ? WANTS_PRELOAD : WANTS_OPENSSL)) {
        finding_set(finding, STATE_NEEDS_RESTART,
                    "it began before the machine was guarded. Restart it");
    } else if (!process_sees(process, GUARD_FOLDER)) {
        finding_set(finding, STATE_NO_PINS,
                    "its own root folder has neither the guard nor the pins");
        snprintf(finding->drop_in, sizeof(finding->drop_in),
                 "BindReadOnlyPaths=%s " GUARD_FOLDER " %s " PUBLISHED_FOLDER
                 " " SYSTEM_RUNTIME_PATH,
                 machine->preload ? PRELOAD_FILE : "/etc/ssl", machine->guard_files);
    } else if (machine->preload) {
        finding_set(
            finding, STATE_NOT_COVERED,
            "its loader did not load the guard: it is 32-bit, on another C library, or confined");
    } else {
        finding_set(finding, STATE_NOT_COVERED,
                    "it has not read the system's openssl.cnf: it has made no use of TLS yet, or "
                    "reads another");
    }
}

static bool trouble_finding(struct finding *finding, const struct process *process) {
    if (process->troubles & TROUBLE_INTERFACE)
        finding_set(finding, STATE_NOT_COVERED,
                    "this version lacks something that the adapter rests on. See sudo pinstore "
                    "status, or syslog");
    else if (process->troubles & TROUBLE_PLUG_IN)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has loaded a plug-in with RTLD_DEEPBIND, which the guard did not get into");
    else if (process->troubles & TROUBLE_OTHER_LIBRARY)
        finding_set(finding, STATE_NOT_COVERED, "it, or a plug-in, has a TLS library of its own");
    else if (process->troubles & TROUBLE_NO_ADAPTER && !process->run_stub &&
             process_is_older_than(process, WANTS_OPENSSL))
        finding_set(finding, STATE_NEEDS_RESTART,
                    "it first used TLS while the machine was not guarded. Restart it");
    else if (process->troubles & TROUBLE_NO_ADAPTER && !process_sees(process, GUARD_FOLDER))
        finding_set(finding, STATE_NOT_COVERED, SHUT_IN_TOO_SOON);
    else if (process->troubles & TROUBLE_NO_ADAPTER)
        finding_set(finding, STATE_NOT_COVERED,
                    "it could not load the guard's adapter, and has told syslog why");
    else if (process->tls.gnutls && !process->tls.links_gnutls)
        finding_set(finding, STATE_NOT_COVERED,
                    "it finds GnuTLS with dlsym(), which passes the guard by");
    else if (process->tls.gnutls &&
             (process->libc_count > 1 || process_has_variable(process, "LD_PRELOAD", "libgnutls")))
        finding_set(finding, STATE_NOT_COVERED,
                    "it has GnuTLS by dlmopen() or LD_PRELOAD, which passes the guard by");
    else if (process->is_outdated)
        finding_set(finding, STATE_NEEDS_RESTART,
                    "its guard is of an earlier release, which obeys neither pause nor disable. "
                    "Restart it");
    else
        return false;
    return true;
}

/* A process that has shut itself in with the pins mapped has the daemon's abstract socket. */
static void reach_finding(struct finding *finding, const struct machine *machine,
                          const struct process *process) {
    bool sees_pins = process_sees(process, PUBLISHED_FOLDER);
    bool sees_socket = process_sees(process, SYSTEM_SOCKET_PATH);
    bool reaches_daemon = sees_socket || (!sees_pins && !process_is_cut_off(process));
    bool is_barred = process_unit_bars_unix_sockets(process);
    const char *binds = "";
    if (process_has_own_store(process)) {
        finding_set(finding, STATE_NOT_COVERED,
                    "it obeys a store of its own, as in a container. Ask the pinstore there");
        return;
    }
    if (!machine->has_pins) {
        finding_set(finding, STATE_NO_PINS,
                    "the published pins are missing, damaged or closed. See sudo pinstore status");
        return;
    }
    if (!sees_pins && !process->published_files && !process_sees(process, GUARD_FOLDER)) {
        finding_set(finding, STATE_NO_PINS, SHUT_IN_TOO_SOON);
    } else if (!sees_pins && !process->published_files) {
        finding_set(finding, STATE_NO_PINS,
                    "it cannot see " PUBLISHED_FOLDER ", and so runs unguarded");
        binds = "BindReadOnlyPaths=" PUBLISHED_FOLDER " " SYSTEM_RUNTIME_PATH;
    } else if (!machine->has_daemon) {
        finding_set(finding, STATE_CANNOT_REPORT,
                    "it enforces the pins%s, but pinstored is not running. Start it",
                    sees_pins ? "" : " that it last saw");
    } else if (!reaches_daemon) {
        finding_set(finding, STATE_CANNOT_REPORT,
                    "it enforces the pins%s, but cannot reach pinstored's socket%s",
                    sees_pins ? "" : " that it last saw",
                    sees_pins ? "" : ". Except it if it only serves");
        binds = sees_pins ? "BindReadOnlyPaths=" SYSTEM_RUNTIME_PATH
                          : "BindReadOnlyPaths=" PUBLISHED_FOLDER " " SYSTEM_RUNTIME_PATH;
    } else if (is_barred || process->troubles & TROUBLE_CANNOT_REPORT) {
        finding_set(finding, STATE_CANNOT_REPORT,
                    "it enforces the pins, but its sandbox keeps it from pinstored's socket");
    } else {
        finding_set(finding, STATE_GUARDED, "by %s",
                    process->tls.firefox      ? "its AutoConfig script"
                    : process->preloaded_stub ? "ld.so.preload"
                                              : "openssl.cnf");
    }
    snprintf(finding->drop_in, sizeof(finding->drop_in), "%s%s%s", binds,
             *binds && is_barred ? "\n" : "", is_barred ? "RestrictAddressFamilies=AF_UNIX" : "");
}

/* A JVM loads its adapter at its first connection, so until then its trial speaks for it. */
static bool runtime_finding(struct finding *finding, const struct process *process) {
    enum runtime runtime = process->tls.firefox ? RUNTIME_FIREFOX : RUNTIME_JAVA;
    struct error why;
    if (!(process->tls.java || process->tls.firefox) || process->runtime_adapter)
        return false;
    if (runtime_has_failed(runtime, process->path, &why))
        finding_set(finding, STATE_NOT_COVERED, "%s", why.text);
    else if (process_predates_its_runtime(process))
        finding_set(finding, STATE_NEEDS_RESTART, "it began before %s was guarded. Restart it",
                    runtime_kinds[runtime].title);
    else if (runtime == RUNTIME_FIREFOX)
        finding_set(finding, STATE_NOT_COVERED,
                    "it has not loaded the guard: it began before its installation was set up, or "
                    "that is a snap, a Flatpak or in an unusual place");
    else
        return false;
    return true;
}

static void run_finding(struct finding *finding, const struct machine *machine,
                        const struct process *process) {
    if (other_tls_finding(finding, &process->tls) || trouble_finding(finding, process))
        return;
    if (process->tls.java && !machine->java &&
        !process_has_variable(process, WITH_VARIABLE, "java"))
        finding_set(finding, STATE_NOT_COVERED,
                    "it has Java's own TLS. Give pinstore run --with java");
    else
        finding_set(finding, STATE_GUARDED, "by pinstore run");
}

void finding_for_process(struct finding *finding, const struct machine *machine,
                         const struct process *process) {
    if (process->run_stub && !process->tls.firefox) {
        run_finding(finding, machine, process);
    } else if (process_is_excepted(process, &machine->exceptions)) {
        if (process->adapter || process->runtime_adapter)
            finding_set(finding, STATE_NEEDS_RESTART,
                        "it was guarded before it was excepted. Restart it");
        else
            finding_set(finding, STATE_EXCEPTED, "by pinstore enable --except");
    } else if (finding_for_uncovered(finding, machine, &process->tls)) {
        return;
    } else if (!process->tls.firefox && !has_stubs_it_needs(process)) {
        stubless_finding(finding, machine, process);
    } else if (process->troubles & TROUBLE_EXCEPTED) {
        finding_set(finding, STATE_NEEDS_RESTART, "it began while it was excepted. Restart it");
    } else if (!runtime_finding(finding, process) && !trouble_finding(finding, process)) {
        reach_finding(finding, machine, process);
    }
}
