/*
 * A plug-in that is loaded with RTLD_DEEPBIND, as PHP loads its extensions, looks in its own
 * libraries before it looks in the stub. Its calls to the TLS library would pass the hooks by. So
 * the stub writes the hooks' addresses into the plug-in's table of imports, as the loader would
 * have without that flag, before any of the plug-in's code has run.
 */
#pragma once

/* Call once the libraries that the program was linked with have started. They need none of this. */
void rebind_begin(void);
