#include "client/java/attach.h"

#include <jvmti.h>
#include <string.h>

#include "client/base/lock.h"
#include "client/guard/adapters/routes.h"
#include "client/java/class_file.h"
#include "client/java/handshake.h"
#include "client/java/helper.h"

#define TRANSPORT_CLASS "sun/security/ssl/TransportContext"

extern const char schema_PinstoreGuard_class[];
extern const size_t schema_PinstoreGuard_class_size;

static jclass helper_class;
static atomic_bool is_registered, is_changed;

/* The JVM also calls this whenever another agent has the class transformed again. */
static void JNICALL on_class_load(jvmtiEnv *jvmti, JNIEnv *jni, jclass redefined, jobject loader,
                                  const char *name, jobject domain, jint size,
                                  const unsigned char *bytes, jint *new_size,
                                  unsigned char **new_bytes) {
    static const struct class_change change = {"finishHandshake", HELPER_CLASS, "check"};
    (void)jni, (void)redefined, (void)domain;
    if (loader || !name || strcmp(name, TRANSPORT_CLASS) != 0)
        return;
    struct buffer changed = {0};
    if (class_file_change(bytes, (size_t)size, &change, &changed) &&
        (*jvmti)->Allocate(jvmti, (jlong)changed.length, new_bytes) == JVMTI_ERROR_NONE) {
        memcpy(*new_bytes, changed.data, changed.length);
        *new_size = (jint)changed.length;
        is_changed = true;
    } else if (is_changed) {
        routes_say_interface_lacks("Java", "a TransportContext that can still be changed");
    }
    buffer_free(&changed);
}

/*
 * Here the caller is Class.forName(). Elsewhere it may be the program's own class, as with Netty,
 * and the JVM then prints a warning.
 */
static void JNICALL on_class_prepare(jvmtiEnv *jvmti, JNIEnv *jni, jthread thread, jclass class) {
    union {
        __typeof__(handshake_check) *function;
        void *address;
    } check = {handshake_check};
    JNINativeMethod method = {"check", "(Ljava/lang/Object;)V", check.address};
    (void)jvmti, (void)thread;
    if ((*jni)->IsSameObject(jni, class, helper_class))
        is_registered = (*jni)->RegisterNatives(jni, class, &method, 1) == JNI_OK;
}

/* Unlike FindClass(), it need not run the class's initializer, which may read the program's
 * settings. */
static jclass boot_class_load(JNIEnv *jni, const char *name, bool initialize) {
    jclass class = (*jni)->FindClass(jni, "java/lang/Class");
    jmethodID for_name =
        class ? (*jni)->GetStaticMethodID(
                    jni, class, "forName",
                    "(Ljava/lang/String;ZLjava/lang/ClassLoader;)Ljava/lang/Class;")
              : NULL;
    jstring text = for_name ? (*jni)->NewStringUTF(jni, name) : NULL;
    if (!text)
        return NULL;
    jclass loaded = (*jni)->CallStaticObjectMethod(jni, class, for_name, text, initialize, NULL);
    return (*jni)->ExceptionCheck(jni) ? NULL : loaded;
}

static bool event_set(jvmtiEnv *jvmti, jvmtiEvent event, jvmtiEventMode mode) {
    return (*jvmti)->SetEventNotificationMode(jvmti, mode, event, NULL) == JVMTI_ERROR_NONE;
}

static bool helper_define(JNIEnv *jni, jvmtiEnv *jvmti) {
    jclass class =
        (*jni)->DefineClass(jni, HELPER_CLASS, NULL, (const jbyte *)schema_PinstoreGuard_class,
                            (jsize)schema_PinstoreGuard_class_size);
    helper_class = class ? (*jni)->NewGlobalRef(jni, class) : NULL;
    if (!helper_class || !event_set(jvmti, JVMTI_EVENT_CLASS_PREPARE, JVMTI_ENABLE))
        return false;
    bool is_loaded = boot_class_load(jni, "sun.security.ssl.PinstoreGuard", true) != NULL;
    event_set(jvmti, JVMTI_EVENT_CLASS_PREPARE, JVMTI_DISABLE);
    return is_loaded && is_registered && helper_bind(jni, helper_class);
}

/* What this JVM lacks, or NULL. */
static const char *attach(JavaVM *vm, JNIEnv *jni) {
    jvmtiEnv *jvmti;
    jvmtiEventCallbacks callbacks = {.ClassFileLoadHook = on_class_load,
                                     .ClassPrepare = on_class_prepare};
    if ((*vm)->GetEnv(vm, (void **)&jvmti, JVMTI_VERSION_1_2) != JNI_OK)
        return "JVMTI";
    if ((*jvmti)->AddCapabilities(jvmti, &(jvmtiCapabilities){.can_retransform_classes = 1}) ||
        (*jvmti)->SetEventCallbacks(jvmti, &callbacks, sizeof(callbacks)))
        return "the capability to retransform classes";
    if (!helper_define(jni, jvmti))
        return "room for a class in sun.security.ssl";
    if (!event_set(jvmti, JVMTI_EVENT_CLASS_FILE_LOAD_HOOK, JVMTI_ENABLE))
        return "ClassFileLoadHook";
    jclass transport = boot_class_load(jni, "sun.security.ssl.TransportContext", false);
    if (transport && !is_changed && (*jvmti)->RetransformClasses(jvmti, 1, &transport))
        is_changed = false;
    if (is_changed)
        return NULL;
    event_set(jvmti, JVMTI_EVENT_CLASS_FILE_LOAD_HOOK, JVMTI_DISABLE);
    return "TransportContext.finishHandshake()";
}

/* NULL on a thread that is not the JVM's, or that may not call into it just now. */
static JNIEnv *environment_get(void *get_created_vms, JavaVM **vm) {
    __typeof__(JNI_GetCreatedJavaVMs) *get;
    JNIEnv *jni;
    jsize count = 0;
    *(void **)&get = get_created_vms;
    if (get(vm, 1, &count) != JNI_OK || count == 0)
        return NULL;
    if ((**vm)->GetEnv(*vm, (void **)&jni, JNI_VERSION_1_8) != JNI_OK)
        return NULL;
    return (*jni)->ExceptionCheck(jni) ? NULL : jni;
}

/* Other threads wait, so that none is past its handshake by then. */
void attach_once(void *get_created_vms) {
    static struct lock lock = LOCK_INITIALIZER;
    static atomic_bool is_done;
    JavaVM *vm;
    /* Another agent's transformer may connect while a class of ours is loaded. */
    if (is_done || lock_is_mine(&lock))
        return;
    JNIEnv *jni = environment_get(get_created_vms, &vm);
    if (!jni)
        return;
    lock_take(&lock);
    if (!is_done && (*jni)->PushLocalFrame(jni, 32) == JNI_OK) {
        const char *lacking = attach(vm, jni);
        (*jni)->ExceptionClear(jni);
        (*jni)->PopLocalFrame(jni, NULL);
        if (lacking)
            routes_say_interface_lacks("Java", lacking);
        is_done = true;
    }
    (*jni)->ExceptionClear(jni);
    lock_release(&lock);
}
