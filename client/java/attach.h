/* How the adapter gets into a running JVM, with no option, variable or jar. */
#pragma once

/*
 * Call on a thread of the JVM's that is in a native method, before it connects. When it returns,
 * each handshake passes through the adapter, or the adapter has said that none will.
 */
void attach_once(void *get_created_vms);
