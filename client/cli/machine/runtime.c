#include "client/cli/machine/runtime.h"

#include <glob.h>
#include <stdlib.h>
#include <string.h>

#include "client/guard/interface.h"
#include "common/limit.h"
#include "formats/file.h"

const struct runtime_kind runtime_kinds[RUNTIME_COUNT] = {
    [RUNTIME_JAVA] =
        {
            .name = "java",
            .title = "Java",
            .adapter = "libpinstore-java.so",
            .wish = WITH_JAVA_FILE,
            .executables = "{/usr,/usr/local,/usr/{lib,lib64}/jvm/*,/usr/java/*,/opt/*,/opt/java/*}"
                           "/bin/java",
            .watched = "{java,../lib/modules,../lib/jsse.jar,../jre/lib/jsse.jar}",
        },
    [RUNTIME_FIREFOX] =
        {
            .name = "firefox",
            .title = "Firefox",
            .adapter = "libpinstore-firefox.so",
            .wish = WITH_FIREFOX_FILE,
            .executables = "{/usr/lib,/usr/lib64,/usr/local/lib,/opt}/firefox*/firefox{,-esr}",
            .watched = "{libxul.so,omni.ja,pinstore.cfg,defaults/pref/zzz-pinstore.js}",
        },
};

int runtime_parse(const char *name, const char *guard, enum runtime *runtime, struct error *error) {
    char adapter[PATH_MAX];
    for (*runtime = 0; *runtime < RUNTIME_COUNT; ++*runtime) {
        const struct runtime_kind *kind = &runtime_kinds[*runtime];
        if (strcasecmp(name, kind->name) != 0)
            continue;
        if (path_join(adapter, guard, kind->adapter, error) < 0)
            return -1;
        return file_exists(adapter)
                   ? 0
                   : error_invalid(error,
                                   "the adapter for %s is not installed; install pinstore-%s, or "
                                   "build with -D%s=enabled",
                                   kind->title, kind->name, kind->name);
    }
    return error_invalid(error,
                         "--with takes java or firefox, not \"%.40s\"; give it once for each",
                         name);
}

bool runtime_is_wanted(enum runtime runtime) {
    return file_exists(runtime_kinds[runtime].wish);
}

json_t *runtimes_wanted(void) {
    json_t *names = json_array();
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++)
        if (runtime_is_wanted(each))
            json_array_append_new(names, json_string(runtime_kinds[each].name));
    return names;
}

/* Debian's /usr/bin/java leads to one of the others, and a wrapper script to anything. */
static bool is_installation(enum runtime runtime, const char *executable) {
    char pattern[PATH_MAX + 64];
    glob_t found = {0};
    snprintf(pattern, sizeof(pattern), "%.*s%s", (int)(basename(executable) - executable),
             executable, runtime == RUNTIME_JAVA ? "../{release,lib/jvm.cfg,jre}" : "libxul.so");
    bool is_so = glob(pattern, GLOB_BRACE | GLOB_NOSORT, NULL, &found) == 0;
    globfree(&found);
    return is_so;
}

json_t *runtime_installations(enum runtime runtime) {
    json_t *installations = json_object();
    char real[PATH_MAX];
    glob_t found = {0};
    glob(runtime_kinds[runtime].executables, GLOB_BRACE, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (realpath(found.gl_pathv[i], real) && is_installation(runtime, real))
            json_object_set_new(installations, real, json_true());
    globfree(&found);
    return installations;
}
