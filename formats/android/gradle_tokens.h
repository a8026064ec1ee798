/* The statements of a build script in Groovy or Kotlin, as tokens. */
#pragma once

#include "common/buffer.h"

enum token_kind {
    TOKEN_END,
    TOKEN_WORD,
    /* Its text is what stands between the quotes. */
    TOKEN_STRING,
    /* A string with an escape or a $ in it, whose value only Gradle knows. */
    TOKEN_TEMPLATE,
    /* One character of any other kind. */
    TOKEN_MARK,
};

struct token {
    enum token_kind kind;
    const char *text;
    size_t length, line;
};

struct scanner {
    /* Text that ends with a NUL, with \n as its line ending. */
    const char *at;
    size_t line;
};

/*
 * Fills `tokens` with the next statement and a TOKEN_END. Returns what ended it: one of "{};\n",
 * or NUL at the end of the text. Check `tokens->failed`.
 */
char gradle_statement_scan(struct scanner *scanner, struct buffer *tokens);
/* Whether it is a word in the list, which has a space before and after each. */
bool token_is_among(const struct token *token, const char *words);
/* Whether it is one of those marks. */
bool token_is_mark(const struct token *token, const char *marks);
