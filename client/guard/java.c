#include "client/guard/java.h"

#include <errno.h>
#include <string.h>

#include "client/guard/loader.h"
#include "client/guard/objects.h"
#include "client/guard/stub.h"

/* The java command has it from its start. */
extern EXPORTED WEAK int JLI_Launch(void);

static struct adapter_slot java_slot = {"libpinstore-java.so"};

/* These call connect() from a plain native method. Another library might hold what JNI forbids. */
static bool is_javas_network_library(const char *path) {
    const char *name = path ? strrchr(path, '/') : NULL;
    if (!name)
        return false;
    return strcmp(name, "/libnio.so") == 0 || strcmp(name, "/libnet.so") == 0 ||
           strstr(name, "netty_transport_native");
}

/* JNI_GetCreatedJavaVMs(); or NULL if the program is to be left alone. It is decided once. */
static void *vm_getter_find(void) {
    static void *_Atomic getter;
    static atomic_bool is_decided;
    if (is_decided)
        return getter;
    if (!loader_is_off() && stub_wants_java()) {
        struct object jvm = objects_find_soname("libjvm.so");
        getter = object_function(&jvm, &(struct symbol){"JNI_GetCreatedJavaVMs"});
    }
    is_decided = true;
    return getter;
}

/* Not inlined, so that any other caller needs none of its stack. */
__attribute__((noinline)) static bool jvm_prepare(void) {
    void *getter = vm_getter_find();
    if (!getter)
        return true;
    const struct java_adapter *adapter = loader_get(&java_slot);
    if (adapter)
        adapter->attach(getter);
    return adapter || java_slot.excused;
}

/* Another preloaded library may stand between, such as the shim or a proxy's. */
static bool is_javas_call(const void *caller) {
    struct object object = objects_find_address(caller);
    return is_javas_network_library(object.path) ||
           (JLI_Launch && object_function(&object, &(struct symbol){"connect"}));
}

bool java_may_connect(const void *caller) {
    if (!is_javas_call(caller))
        return true;
    int saved = errno;
    bool may = jvm_prepare();
    errno = saved;
    return may;
}
