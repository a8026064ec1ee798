/* What state the machine is in. */
#include <glob.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "client/store/published_reader.h"
#include "common/default_path.h"
#include "common/text.h"
#include "common/varlink.h"
#include "formats/file.h"

#define ENABLE_AGAIN ". Run sudo pinstore enable again, with the same options"

enum {
    /* Two stubs and three adapters. */
    LINKS_MADE = 5,
};

static bool file_passes(const char *path, bool (*test)(const struct buffer *file)) {
    struct buffer file = {0};
    struct error ignored;
    bool passes = files_read(path, &file, &ignored) == 0 && test(&file);
    buffer_free(&file);
    return passes;
}

static const char *published_state(void) {
    struct published_reader reader = {.folder = PUBLISHED_FOLDER};
    struct error ignored;
    bool is_damaged = published_reader_refresh(&reader, &ignored) < 0 ||
                      published_reader_check_whole(&reader, &ignored) < 0;
    const char *state = is_damaged ? "damaged" : reader.files_hidden ? "missing" : "sound";
    published_reader_drop(&reader);
    return state;
}

static void closed_add(const char *path, json_t *closed) {
    char safe[PATH_MAX];
    struct stat status;
    if (stat(path, &status) == 0 &&
        !(status.st_mode & (S_ISDIR(status.st_mode) ? S_IXOTH : S_IROTH)))
        json_array_append_new(closed, json_string(text_escape(safe, sizeof(safe), path)));
}

/* The files and folders that a guard needs, and that an ordinary account may not use. */
static json_t *closed_paths(bool openssl, bool preload) {
    static const char pattern[] =
        "{/var,/var/lib," PUBLISHED_FOLDER "{,/*}," GUARD_FOLDER "{,/*,/*/*,/*/*/*}}";
    json_t *closed = json_array();
    glob_t found = {0};
    if (openssl)
        closed_add(config_path().text, closed);
    if (openssl && !file_is_same(config_path().text, USUAL_CONFIG) &&
        file_passes(config_path().text, config_wraps_usual))
        closed_add(USUAL_CONFIG, closed);
    if (preload)
        closed_add(PRELOAD_FILE, closed);
    if ((openssl || preload) && glob(pattern, GLOB_BRACE, NULL, &found) == 0)
        for (size_t i = 0; i < found.gl_pathc; i++)
            closed_add(found.gl_pathv[i], closed);
    globfree(&found);
    return closed;
}

bool survey_preloads(void) {
    return file_exists(GUARD_FOLDER "/" FRAGMENT_NAME) && file_passes(PRELOAD_FILE, preload_has);
}

json_t *survey_routes(void) {
    bool openssl = file_exists(GUARD_FOLDER "/" FRAGMENT_NAME) && trial_config_loads_module();
    bool preload = survey_preloads();
    json_t *routes = json_pack("{s:b, s:b, s:s}", "openssl", openssl, "preload", preload,
                               "published", published_state());
    json_t *closed = closed_paths(openssl, preload);
    struct error why;
    if (json_array_size(closed) > 0)
        json_object_set(routes, "closed", closed);
    else if ((openssl || preload) && survey_has_guard_files() && trial_loading(openssl, &why) < 0)
        json_object_set_new(routes, "loadError", json_string(why.text));
    json_t *runtimes = runtimes_wanted();
    if (json_array_size(runtimes) > 0)
        json_object_set(routes, "with", runtimes);
    json_decref(runtimes);
    json_decref(closed);
    return routes;
}

/* False if nobody listens there. */
static bool listener_find(struct sockaddr_un address, struct ucred *listener) {
    socklen_t size = sizeof(*listener);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return false;
    bool listens = connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                   getsockopt(fd, SOL_SOCKET, SO_PEERCRED, listener, &size) == 0;
    close(fd);
    return listens;
}

bool survey_daemon_listens(void) {
    return listener_find((struct sockaddr_un){AF_UNIX, SYSTEM_SOCKET_PATH}, &(struct ucred){0});
}

bool survey_daemon_hears_chroots(void) {
    struct chroot_socket_name name;
    struct ucred listener;
    struct stat folder;
    return published_socket_name(&name) &&
           listener_find(socket_address_abstract(name.text), &listener) &&
           (listener.uid == 0 ||
            (stat(PUBLISHED_FOLDER, &folder) == 0 && listener.uid == folder.st_uid));
}

bool survey_has_guard_files(void) {
    static const char pattern[] = GUARD_FOLDER "/{*,*/*}/{guard,module,libpinstore-*}.so";
    glob_t found = {0};
    bool has_all = glob(pattern, GLOB_BRACE, NULL, &found) == 0 && found.gl_pathc >= LINKS_MADE;
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (WITH_GNUTLS || !strstr(found.gl_pathv[i], "gnutls"))
            has_all &= access(found.gl_pathv[i], F_OK) == 0;
    globfree(&found);
    return has_all;
}

static void fault_add_if(json_t *faults, bool applies, const char *text) {
    if (applies)
        json_array_append_new(faults, json_string(text));
}

json_t *survey_faults(const json_t *routes) {
    json_t *faults = json_array();
    const char *published = json_get_text(routes, "published");
    if (access(GUARD_FOLDER, F_OK) < 0) {
        fault_add_if(faults,
                     file_passes(PRELOAD_FILE, preload_has) ||
                         file_passes(config_path().text, config_has),
                     GUARD_FOLDER " is gone" ENABLE_AGAIN);
        return faults;
    }
    if (json_object_get(routes, "closed") || access(GUARD_FOLDER, X_OK) < 0) {
        fault_add_if(faults, true,
                     "other users cannot read all that a guard needs; see sudo pinstore status");
        return faults;
    }
    fault_add_if(faults, !json_get_flag(routes, "openssl"),
                 "openssl.cnf no longer loads the guard" ENABLE_AGAIN);
    fault_add_if(faults, file_exists(WANTS_PRELOAD) && !json_get_flag(routes, "preload"),
                 PRELOAD_FILE " no longer loads the guard" ENABLE_AGAIN);
    fault_add_if(faults, strcmp(published, "missing") == 0,
                 "no pins are published, so none is enforced. Restart pinstored");
    fault_add_if(faults, strcmp(published, "damaged") == 0,
                 "the published pins are damaged, so TLS is refused. Restart pinstored");
    fault_add_if(faults, !survey_has_guard_files(), "the guard's own files are gone" ENABLE_AGAIN);
    if (json_get_string(routes, "loadError"))
        json_array_append_new(faults, json_sprintf("an ordinary account cannot load the guard: %s",
                                                   json_get_text(routes, "loadError")));
    runtimes_add_faults(faults);
    return faults;
}

static bool any_exists(const char *pattern) {
    glob_t found = {0};
    bool exists = glob(pattern, GLOB_BRACE | GLOB_NOSORT, NULL, &found) == 0;
    globfree(&found);
    return exists;
}

static bool apparmor_confines(void) {
    FILE *profiles = fopen("/sys/kernel/security/apparmor/profiles", "re");
    char line[512];
    bool confines = false;
    while (profiles && !confines && fgets(line, sizeof(line), profiles))
        confines = strstr(line, "(enforce)");
    if (profiles)
        fclose(profiles);
    return confines;
}

json_t *survey_warnings(const char *guard, bool preload) {
    char adapter[PATH_MAX];
    struct error ignored;
    bool narrow = sizeof(void *) == 8 && any_exists("/lib/ld-linux{.so.2,.so.3,-armhf.so.3}");
    const struct {
        bool applies;
        const char *text;
    } warnings[] = {
        {strcmp(published_state(), "missing") == 0,
         "no pins are enforced until the system's pinstored has run, and published them "
         "in " PUBLISHED_FOLDER},
        {preload && any_exists("{/snap/bin/*,/var/lib/snapd/snaps/*}"),
         "snaps cannot load the guard: they are not covered, and each prints a loader error as it "
         "starts. "
         "--openssl-only avoids the error"},
        {narrow && (!preload || folder_serves_32_bit(guard)), "32-bit programs are not covered"},
        {narrow && preload && !folder_serves_32_bit(guard),
         "32-bit programs are not covered, and each prints a loader error as it starts. "
         "--openssl-only avoids the error"},
        {apparmor_confines(), "a program that AppArmor confines is covered only if its profile may "
                              "read " PUBLISHED_FOLDER},
        {preload && (path_join(adapter, guard, "libpinstore-gnutls.so", &ignored) < 0 ||
                     !file_exists(adapter)),
         "this pinstore was built without GnuTLS, so programs such as git, wget and apt are not "
         "covered"},
        {!preload && !file_is_same(config_path().text, USUAL_CONFIG),
         "a Node.js with its own OpenSSL reads " USUAL_CONFIG " alone, and is not covered"},
        {!preload, "programs that use GnuTLS, such as git, wget and apt, are not covered"},
    };
    json_t *list = json_array();
    for (size_t i = 0; i < COUNT_OF(warnings); i++)
        if (warnings[i].applies)
            json_array_append_new(list, json_string(warnings[i].text));
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++) {
        json_t *installations = runtime_installations(each);
        if (runtime_is_wanted(each) && json_object_size(installations) == 0)
            json_array_append_new(list,
                                  json_sprintf("no %s is in the usual places, so none was tried",
                                               runtime_kinds[each].title));
        json_decref(installations);
    }
    runtimes_add_faults(list);
    return list;
}
