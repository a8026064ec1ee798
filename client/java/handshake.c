#include "client/java/handshake.h"

#include <stdio.h>
#include <string.h>

#include "client/guard/adapters/routes.h"
#include "client/java/server.h"

#define PACKAGE "sun/security/ssl/"

enum {
    /* More than the search's pool and its calls hold at once. */
    LOCAL_REFERENCES = 512,
};

/* They last, since the boot loader's classes are never unloaded. */
struct members {
    jfieldID socket_or_engine, configuration, session, context, is_client, identification,
        bad_certificate;
    jfieldID address_holder, resolved_name;
    jmethodID trust_manager, fatal;
    jclass alert;
};

/* Each does nothing once something is lacking, since no call may follow an exception. */
struct finder {
    JNIEnv *jni;
    jclass class;
    const char *lacking;
};

static void class_find(struct finder *finder, const char *name) {
    if (finder->lacking)
        return;
    finder->class = (*finder->jni)->FindClass(finder->jni, name);
    if (!finder->class)
        finder->lacking = name;
}

static jfieldID field_find(struct finder *finder, const char *name, const char *type) {
    if (finder->lacking)
        return NULL;
    jfieldID field = (*finder->jni)->GetFieldID(finder->jni, finder->class, name, type);
    if (!field)
        finder->lacking = name;
    return field;
}

static jmethodID method_find(struct finder *finder, const char *name, const char *type) {
    if (finder->lacking)
        return NULL;
    jmethodID method = (*finder->jni)->GetMethodID(finder->jni, finder->class, name, type);
    if (!method)
        finder->lacking = name;
    return method;
}

/* What is lacking, or NULL. */
static const char *members_find(JNIEnv *jni, struct members *members) {
    struct finder finder = {jni};
    class_find(&finder, PACKAGE "TransportContext");
    members->socket_or_engine = field_find(&finder, "transport", "L" PACKAGE "SSLTransport;");
    members->configuration = field_find(&finder, "sslConfig", "L" PACKAGE "SSLConfiguration;");
    members->session = field_find(&finder, "conSession", "L" PACKAGE "SSLSessionImpl;");
    members->context = field_find(&finder, "sslContext", "L" PACKAGE "SSLContextImpl;");
    members->fatal =
        method_find(&finder, "fatal",
                    "(L" PACKAGE "Alert;Ljava/lang/String;)Ljavax/net/ssl/SSLException;");
    class_find(&finder, PACKAGE "SSLConfiguration");
    members->is_client = field_find(&finder, "isClientMode", "Z");
    members->identification = field_find(&finder, "identificationProtocol", "Ljava/lang/String;");
    class_find(&finder, PACKAGE "SSLContextImpl");
    members->trust_manager =
        method_find(&finder, "getX509TrustManager", "()Ljavax/net/ssl/X509TrustManager;");
    class_find(&finder, "java/net/InetAddress");
    members->address_holder =
        field_find(&finder, "holder", "Ljava/net/InetAddress$InetAddressHolder;");
    class_find(&finder, "java/net/InetAddress$InetAddressHolder");
    members->resolved_name = field_find(&finder, "originalHostName", "Ljava/lang/String;");
    class_find(&finder, PACKAGE "Alert");
    if (finder.lacking)
        return finder.lacking;
    members->bad_certificate =
        (*jni)->GetStaticFieldID(jni, finder.class, "BAD_CERTIFICATE", "L" PACKAGE "Alert;");
    if (!members->bad_certificate)
        return "Alert.BAD_CERTIFICATE";
    members->alert = (*jni)->NewGlobalRef(jni, finder.class);
    return NULL;
}

/* Whether the pending exception says that something is not there, and not that memory ran out. */
static bool is_linkage_error(JNIEnv *jni) {
    jthrowable thrown = (*jni)->ExceptionOccurred(jni);
    (*jni)->ExceptionClear(jni);
    jclass class = (*jni)->FindClass(jni, "java/lang/LinkageError");
    if (!class || (*jni)->IsInstanceOf(jni, thrown, class))
        return class != NULL;
    (*jni)->Throw(jni, thrown);
    return false;
}

/* NULL if this JDK lacks one, which it has said; or with an exception pending, which refuses. */
static const struct members *members_get(JNIEnv *jni) {
    static struct lock lock = LOCK_INITIALIZER;
    static struct members members;
    static atomic_bool are_found, are_lacking;
    if (are_found || are_lacking)
        return are_found ? &members : NULL;
    struct members fresh;
    const char *lacking = members_find(jni, &fresh);
    if (lacking) {
        if (is_linkage_error(jni) && !atomic_exchange(&are_lacking, true))
            routes_say_interface_lacks("Java", lacking);
        return NULL;
    }
    lock_take(&lock);
    if (!are_found)
        members = fresh;
    are_found = true;
    lock_release(&lock);
    return &members;
}

/* fatal() sends the alert, forgets the session, and throws. Whatever fails, something is thrown. */
static void refuse(struct helper *helper, const struct members *members, jobject transport) {
    JNIEnv *jni = helper->jni;
    struct buffer words = {0};
    buffer_printf(&words, "pinstore: %s", pinstore_error(NULL));
    jstring text =
        helper_object(helper, HELPER_STRING, helper_bytes_make(helper, words.data, words.length));
    buffer_free(&words);
    jobject alert = (*jni)->GetStaticObjectField(jni, members->alert, members->bad_certificate);
    jthrowable returned = (*jni)->CallObjectMethod(jni, transport, members->fatal, alert, text);
    if ((*jni)->ExceptionCheck(jni) || (returned && (*jni)->Throw(jni, returned) == JNI_OK))
        return;
    jclass class = (*jni)->FindClass(jni, "javax/net/ssl/SSLHandshakeException");
    if (class)
        (*jni)->ThrowNew(jni, class, "pinstore: the server is refused");
}

/* Each public way to an address's name may give that of a reverse lookup. NULL if it has none. */
static jstring resolved_name_get(struct helper *helper, const struct members *members,
                                 jobject transport, jobject session) {
    JNIEnv *jni = helper->jni;
    jobject socket_or_engine = (*jni)->GetObjectField(jni, transport, members->socket_or_engine);
    jobject address = helper_object(helper, HELPER_BARE_ADDRESS, socket_or_engine, session);
    if (!address)
        return NULL;
    jobject holder = (*jni)->GetObjectField(jni, address, members->address_holder);
    return (*jni)->GetObjectField(jni, holder, members->resolved_name);
}

void JNICALL handshake_check(JNIEnv *jni, jclass helper_class, jobject transport) {
    struct helper helper = {jni};
    (void)helper_class;
    const struct members *members = members_get(jni);
    if (!members)
        return;
    jobject configuration = (*jni)->GetObjectField(jni, transport, members->configuration);
    if (!(*jni)->GetBooleanField(jni, configuration, members->is_client) ||
        routes_are_unwanted(WITH_JAVA_FILE))
        return;
    if ((*jni)->EnsureLocalCapacity(jni, LOCAL_REFERENCES) != JNI_OK)
        return;
    jobject context = (*jni)->GetObjectField(jni, transport, members->context);
    jstring identification = (*jni)->GetObjectField(jni, configuration, members->identification);
    struct java_handshake handshake = {
        .session = (*jni)->GetObjectField(jni, transport, members->session),
        .verifies_name = identification && (*jni)->GetStringLength(jni, identification) > 0,
    };
    handshake.trust_manager = (*jni)->CallObjectMethod(jni, context, members->trust_manager);
    if ((*jni)->ExceptionCheck(jni))
        return;
    handshake.resolved_name = resolved_name_get(&helper, members, transport, handshake.session);
    if (server_judge(&helper, routes_store(), &handshake) < 0)
        refuse(&helper, members, transport);
}
