/* The readers of what a program can hand to a guard. */
#include <stdio.h>
#include <string.h>

#include "client/guard/program.h"
#include "client/java/class_file.h"
#include "client/openssl/session.h"
#include "common/openssl/certificate.h"
#include "tests/fuzz/fuzz.h"

/* The input is a file that a guarded program is about to run. */
void elf_fuzz(const struct buffer *input) {
    struct program *program = malloc(sizeof(*program));
    scratch_write("program", input);
    REQUIRE(program_find(program, scratch_path("program"), false));
    const char *objection = program_objection(program);
    REQUIRE(!objection || *objection);
    free(program);
}

static STACK_OF(X509) *served_make(void) {
    FILE *file = fopen(FIXTURES "/config/bypass-ca/proxy.pem", "re");
    char pem[8192] = "";
    REQUIRE(file && fread(pem, 1, sizeof(pem) - 1, file) > 0);
    fclose(file);
    STACK_OF(X509) *served = sk_X509_new_null();
    for (int i = 0; i < 3; i++)
        sk_X509_push(served, certificate_from_pem(pem));
    return served;
}

static const struct buffer *ticket_data_get(const struct pin *leaf) {
    static struct buffer data;
    static struct evidence evidence = {.trials = 7};
    void *bytes;
    size_t size;
    if (data.length > 0)
        return &data;
    SSL_SESSION *session = SSL_SESSION_new();
    STACK_OF(X509) *served = served_make();
    paths_add(&evidence.paths, &(struct chain){2}, ANCHOR_OWN);
    session_save(session, 1, leaf, &evidence, served);
    REQUIRE(SSL_SESSION_get0_ticket_appdata(session, &bytes, &size) && size > 0);
    buffer_append(&data, bytes, size);
    certificates_free(served);
    SSL_SESSION_free(session);
    return &data;
}

/* The input spoils a stored session. Its evidence is then believed as it was sealed, or not at all.
 */
void session_fuzz(const struct buffer *input) {
    static const struct pin leaf;
    struct evidence *evidence = calloc(1, sizeof(*evidence));
    struct buffer data = sample_spoil(ticket_data_get(&leaf), input);
    if (input->length % 4)
        data.length -= data.length * (unsigned char)input->data[input->length - 1] / 255;
    SSL_SESSION *session = SSL_SESSION_new();
    SSL_SESSION_set1_ticket_appdata(session, data.data, data.length);
    session_load(session, 0, &leaf, evidence);
    const struct chain *chain = &evidence->paths.items[0].chain;
    REQUIRE(evidence->paths.count == 0 ? evidence->trials == 0 && input->length > 0
                                       : evidence->paths.count == 1 && chain->count == 2 &&
                                             pin_equal(&chain->pins[1], &leaf));
    certificates_free(session_certificates(session));
    session_save(session, 2, &leaf, evidence, NULL);
    evidence_unpack(evidence, input->data, input->length);
    SSL_SESSION_free(session);
    buffer_free(&data);
    free(evidence);
}

/* A class with one method, void m(), which has each kind of table that refers to its code. */
static const char sample_class[] =
    "\xca\xfe\xba\xbe\0\0\0\x34"
    /* Six constants. */
    "\0\7"
    "\1\0\1m"
    "\1\0\3()V"
    "\1\0\4Code"
    "\1\0\15StackMapTable"
    "\1\0\17LineNumberTable"
    "\1\0\22LocalVariableTable"
    /* Flags, this and super; no interface and no field; one method, with one attribute. */
    "\0\0\0\0\0\0"
    "\0\0\0\0"
    "\0\1\0\0\0\1\0\2\0\1"
    /* Its code, of two bytes, and one handler. */
    "\0\3\0\0\0\75"
    "\0\1\0\1"
    "\0\0\0\2\0\xb1"
    "\0\1\0\0\0\1\0\1\0\0"
    /* The three tables; and no attribute of the class. */
    "\0\3"
    "\0\4\0\0\0\3\0\1\1"
    "\0\5\0\0\0\6\0\1\0\0\0\1"
    "\0\6\0\0\0\14\0\1\0\0\0\2\0\1\0\2\0\0"
    "\0\0";

/* The input spoils the class. Whatever has been changed once can be changed again. */
void class_fuzz(const struct buffer *input) {
    static const struct class_change change = {"m", "Callee", "check"};
    struct buffer sample = {0}, once = {0}, twice = {0};
    buffer_append(&sample, sample_class, sizeof(sample_class) - 1);
    struct buffer spoiled = sample_spoil(&sample, input);
    if (class_file_change((unsigned char *)spoiled.data, spoiled.length, &change, &once))
        REQUIRE(class_file_change((unsigned char *)once.data, once.length, &change, &twice));
    else
        REQUIRE(input->length > 0);
    buffer_free(&sample);
    buffer_free(&spoiled);
    buffer_free(&once);
    buffer_free(&twice);
}
