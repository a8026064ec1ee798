/* Takes the place of the module, and with IDLE_PRELOAD of the stub, in programs of another
 * architecture. */
#ifdef IDLE_PRELOAD
extern const int pinstore_idle;
const int pinstore_idle = 1;
#else
int OPENSSL_init(void *module, const void *config);
int OPENSSL_init(void *module, const void *config) {
    (void)module, (void)config;
    return 1;
}
#endif
