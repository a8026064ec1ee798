/* Usage: wget-load STORE HOST SPKI-FILE. Prints libwget's verdict: 1 pass, 0 unpinned, -2 fail. */
#include <stdio.h>
#include <wget.h>

int main(int argc, char **argv) {
    char key[4096];
    FILE *file = argc == 4 ? fopen(argv[3], "rb") : NULL;
    if (!file)
        return 2;
    size_t size = fread(key, 1, sizeof(key), file);
    fclose(file);
    /* The type has another name in libwget 2. */
    __typeof__(wget_hpkp_db_init(NULL, NULL)) store = wget_hpkp_db_init(NULL, argv[1]);
    int status = wget_hpkp_db_load(store);
    printf("%d\n", wget_hpkp_db_check_pubkey(store, argv[2], key, size));
    wget_hpkp_db_free(&store);
    return status != 0;
}
