#include "client/java/helper.h"

#include <stdarg.h>
#include <string.h>

#define BYTES "[B"
#define SESSION "Ljavax/net/ssl/SSLSession;"
#define CERTIFICATE "Ljava/security/cert/X509Certificate;"
#define CERTIFICATES "[" CERTIFICATE

static const struct {
    const char *name, *descriptor;
} methods[HELPER_METHOD_COUNT] = {
    [HELPER_UTF8] = {"utf8", "(Ljava/lang/String;)" BYTES},
    [HELPER_STRING] = {"string", "(" BYTES ")Ljava/lang/String;"},
    [HELPER_SERVER_NAME] = {"serverName", "(" SESSION ")" BYTES},
    [HELPER_PEER_HOST] = {"peerHost", "(" SESSION ")" BYTES},
    [HELPER_BARE_ADDRESS] = {"bareAddress",
                             "(Ljava/lang/Object;" SESSION ")Ljava/net/InetAddress;"},
    [HELPER_PEER_PORT] = {"peerPort", "(" SESSION ")I"},
    [HELPER_SERVED] = {"served", "(" SESSION ")" CERTIFICATES},
    [HELPER_ACCEPTED] = {"accepted", "(Ljavax/net/ssl/X509TrustManager;)" CERTIFICATES},
    [HELPER_PARSE] = {"parse", "(" BYTES ")" CERTIFICATE},
    [HELPER_ISSUER] = {"issuer", "(" CERTIFICATE ")" BYTES},
    [HELPER_PIN] = {"pin", "(" CERTIFICATE ")" BYTES},
    [HELPER_SUBJECT] = {"subject", "(" CERTIFICATE ")" BYTES},
    [HELPER_PEM] = {"pem", "(" CERTIFICATE ")" BYTES},
    [HELPER_ALTERNATIVE_NAMES] = {"alternativeNames", "(" CERTIFICATE "I)" BYTES},
    [HELPER_COMMON_NAMES] = {"commonNames", "(" CERTIFICATE ")" BYTES},
    [HELPER_SAME] = {"same", "(" CERTIFICATE CERTIFICATE ")Z"},
    [HELPER_MAY_HAVE_ISSUED] = {"mayHaveIssued", "(" CERTIFICATE CERTIFICATE ")Z"},
    [HELPER_RELATED] = {"related", "(" CERTIFICATES CERTIFICATE ")" CERTIFICATES},
    [HELPER_FAULT] = {"fault", "(" CERTIFICATES SESSION ")" BYTES},
};

static jclass helper_class;
static jmethodID ids[HELPER_METHOD_COUNT];

bool helper_bind(JNIEnv *jni, jclass class) {
    helper_class = class;
    for (enum helper_method each = 0; each < HELPER_METHOD_COUNT; each++) {
        ids[each] =
            (*jni)->GetStaticMethodID(jni, class, methods[each].name, methods[each].descriptor);
        if (!ids[each])
            return false;
    }
    return true;
}

bool helper_catch(struct helper *helper) {
    JNIEnv *jni = helper->jni;
    if (!(*jni)->ExceptionCheck(jni))
        return false;
    (*jni)->ExceptionClear(jni);
    helper->failed = true;
    return true;
}

jobject helper_object(struct helper *helper, enum helper_method method, ...) {
    va_list arguments;
    va_start(arguments, method);
    jobject result =
        (*helper->jni)->CallStaticObjectMethodV(helper->jni, helper_class, ids[method], arguments);
    va_end(arguments);
    return helper_catch(helper) ? NULL : result;
}

int helper_integer(struct helper *helper, enum helper_method method, jobject argument) {
    jint result =
        (*helper->jni)->CallStaticIntMethod(helper->jni, helper_class, ids[method], argument);
    return helper_catch(helper) ? 0 : result;
}

bool helper_boolean(struct helper *helper, enum helper_method method, jobject a, jobject b) {
    jboolean result =
        (*helper->jni)->CallStaticBooleanMethod(helper->jni, helper_class, ids[method], a, b);
    return !helper_catch(helper) && result;
}

jsize helper_array_length(struct helper *helper, jobjectArray array) {
    return array ? (*helper->jni)->GetArrayLength(helper->jni, array) : 0;
}

struct buffer helper_bytes_take(struct helper *helper, jbyteArray array) {
    JNIEnv *jni = helper->jni;
    struct buffer bytes = {0};
    jsize length = helper_array_length(helper, array);
    jbyte *room = buffer_extend(&bytes, (size_t)length);
    if (room && array)
        (*jni)->GetByteArrayRegion(jni, array, 0, length, room);
    (*jni)->DeleteLocalRef(jni, array);
    helper->failed |= !room;
    return bytes;
}

jbyteArray helper_bytes_make(struct helper *helper, const void *bytes, size_t size) {
    JNIEnv *jni = helper->jni;
    jbyteArray array = (*jni)->NewByteArray(jni, (jsize)size);
    if (helper_catch(helper))
        return NULL;
    if (size > 0)
        (*jni)->SetByteArrayRegion(jni, array, 0, (jsize)size, bytes);
    return array;
}

bool helper_pin(struct helper *helper, jobject certificate, struct pin *pin) {
    struct buffer hash = helper_bytes_take(helper, helper_object(helper, HELPER_PIN, certificate));
    bool is_whole = hash.length == sizeof(pin->sha256);
    if (is_whole)
        memcpy(pin->sha256, hash.data, hash.length);
    buffer_free(&hash);
    helper->failed |= !is_whole;
    return is_whole;
}

jobjectArray helper_array_make(struct helper *helper, void *const *certificates, size_t count) {
    JNIEnv *jni = helper->jni;
    jclass class = (*jni)->FindClass(jni, "java/security/cert/X509Certificate");
    jobjectArray array = class ? (*jni)->NewObjectArray(jni, (jsize)count, class, NULL) : NULL;
    if (helper_catch(helper))
        return NULL;
    for (size_t i = 0; i < count; i++)
        (*jni)->SetObjectArrayElement(jni, array, (jsize)i, certificates[i]);
    (*jni)->DeleteLocalRef(jni, class);
    return helper_catch(helper) ? NULL : array;
}
