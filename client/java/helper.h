/* Calls to the methods of PinstoreGuard.java. */
#pragma once

#include <jni.h>

#include "common/buffer.h"
#include "common/pin.h"

#define HELPER_CLASS "sun/security/ssl/PinstoreGuard"

enum helper_method {
    HELPER_UTF8,
    HELPER_STRING,
    HELPER_SERVER_NAME,
    HELPER_PEER_HOST,
    HELPER_BARE_ADDRESS,
    HELPER_PEER_PORT,
    HELPER_SERVED,
    HELPER_ACCEPTED,
    HELPER_PARSE,
    HELPER_ISSUER,
    HELPER_PIN,
    HELPER_SUBJECT,
    HELPER_PEM,
    HELPER_ALTERNATIVE_NAMES,
    HELPER_COMMON_NAMES,
    HELPER_SAME,
    HELPER_MAY_HAVE_ISSUED,
    HELPER_RELATED,
    HELPER_FAULT,
    HELPER_METHOD_COUNT,
};

/* One thread's calls. An exception is cleared, and the call then gives NULL, 0 or nothing. */
struct helper {
    JNIEnv *jni;
    /* There has been one, so some facts are missing. */
    bool failed;
};

/* Once, before any call. The class must be a global reference. */
bool helper_bind(JNIEnv *jni, jclass class);

/* Notes and clears any exception of a direct call. Returns whether there was one. */
bool helper_catch(struct helper *helper);
jobject helper_object(struct helper *helper, enum helper_method method, ...);
int helper_integer(struct helper *helper, enum helper_method method, jobject argument);
bool helper_boolean(struct helper *helper, enum helper_method method, jobject a, jobject b);
/* Takes the result of a method that gives bytes, which may be NULL. Returns them, followed by a
 * NUL. */
struct buffer helper_bytes_take(struct helper *helper, jbyteArray array);
jbyteArray helper_bytes_make(struct helper *helper, const void *bytes, size_t size);
/* False after a failure. */
bool helper_pin(struct helper *helper, jobject certificate, struct pin *pin);
/* An X509Certificate[]; or NULL. */
jobjectArray helper_array_make(struct helper *helper, void *const *certificates, size_t count);
/* 0 for NULL. */
jsize helper_array_length(struct helper *helper, jobjectArray array);
