/* The end of each handshake in the JDK's own TLS. All its private fields and methods are named
 * here. */
#pragma once

#include <jni.h>

/* PinstoreGuard.check(). It returns with an SSLHandshakeException pending if the server is refused.
 */
void JNICALL handshake_check(JNIEnv *jni, jclass helper, jobject transport);
