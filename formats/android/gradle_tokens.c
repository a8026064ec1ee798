#include "formats/android/gradle_tokens.h"

#include <string.h>

#define WORD_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

enum {
    /* A longer statement is cut short. */
    TOKENS_MAX = 4096,
};

bool token_is_among(const struct token *token, const char *words) {
    if (token->kind != TOKEN_WORD)
        return false;
    for (const char *word = words + 1; *word; word = strchr(word, ' ') + 1)
        if (strncmp(word, token->text, token->length) == 0 && word[token->length] == ' ')
            return true;
    return false;
}

bool token_is_mark(const struct token *token, const char *marks) {
    return token->kind == TOKEN_MARK && strchr(marks, *token->text);
}

static void scanner_move(struct scanner *scanner, const char *to) {
    for (; scanner->at < to; scanner->at++)
        scanner->line += *scanner->at == '\n';
}

static bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Passes over comments and white space, up to the end of the line. */
static void blanks_skip(struct scanner *scanner) {
    for (;;) {
        scanner->at += strspn(scanner->at, " \t\f");
        if (starts_with(scanner->at, "//"))
            scanner->at = strchrnul(scanner->at, '\n');
        if (!starts_with(scanner->at, "/*"))
            return;
        const char *end = scanner->at + 2;
        while (*end && !starts_with(end, "*/"))
            end++;
        scanner_move(scanner, *end ? end + 2 : end);
    }
}

/* The closing quote of a string inside ${...}, if the line has one. */
static const char *inner_string_end(const char *quote) {
    const char *end = quote + 1 + strcspn(quote + 1, "\"\n");
    return *end == '"' ? end : quote;
}

/* A stray quote, as in a /regular expression/, spoils no more than its line. */
static void string_scan(struct scanner *scanner, struct token *token) {
    const char *start = scanner->at;
    size_t quotes = start[1] == start[0] && start[2] == start[0] ? 3 : 1, braces = 0;
    const char *end = token->text = start + quotes;
    token->kind = TOKEN_STRING;
    for (; *end && (*end != '\n' || quotes == 3); end++) {
        if (braces == 0 && strncmp(end, start, quotes) == 0)
            break;
        if (*end == '\\' || *end == '$')
            token->kind = TOKEN_TEMPLATE;
        if (*end == '\\' && end[1] && quotes == 1)
            end++;
        else if (*end == '"' && braces)
            end = inner_string_end(end);
        else if (*end == '{' && (braces || (end[-1] == '$' && *start == '"')))
            braces++;
        else if (*end == '}' && braces)
            braces--;
    }
    token->length = (size_t)(end - token->text);
    if (*end != *start)
        token->kind = TOKEN_TEMPLATE;
    scanner_move(scanner, *end == *start ? end + quotes : end);
}

static struct token token_scan(struct scanner *scanner) {
    blanks_skip(scanner);
    struct token token = {TOKEN_WORD, scanner->at, strspn(scanner->at, WORD_CHARACTERS),
                          scanner->line};
    if (*scanner->at == '"' || *scanner->at == '\'') {
        string_scan(scanner, &token);
        return token;
    }
    if (token.length == 0) {
        token.kind = *scanner->at ? TOKEN_MARK : TOKEN_END;
        token.length = *scanner->at ? 1 : 0;
    }
    scanner_move(scanner, scanner->at + token.length);
    return token;
}

/* Passes over empty lines, and tells whether the next carries on the statement. */
static bool line_continues(struct scanner *scanner, const struct token *last) {
    for (blanks_skip(scanner); *scanner->at == '\n'; blanks_skip(scanner))
        scanner_move(scanner, scanner->at + 1);
    return token_is_mark(last, "=,+?:.&|") || (*scanner->at && strchr(".?:{", *scanner->at)) ||
           token_is_among(last, " else ");
}

char gradle_statement_scan(struct scanner *scanner, struct buffer *tokens) {
    struct token token, last = {TOKEN_END};
    size_t depth = 0, count = 0;
    /* An `if` without braces and its body are one statement. */
    bool awaits_body = false;
    buffer_truncate(tokens, 0);
    while ((token = token_scan(scanner)).kind != TOKEN_END) {
        if (token_is_mark(&token, "\n")) {
            if (depth || line_continues(scanner, &last) ||
                (awaits_body && token_is_mark(&last, ")")))
                continue;
            break;
        }
        if (depth == 0 && token_is_mark(&token, "{};"))
            break;
        if (depth == 0 && !token_is_mark(&token, "("))
            awaits_body = token_is_among(&token, " if ");
        if (token_is_mark(&token, "(["))
            depth++;
        else if (depth && token_is_mark(&token, ")]"))
            depth--;
        if (count++ < TOKENS_MAX)
            buffer_append(tokens, &token, sizeof(token));
        last = token;
    }
    buffer_append(tokens, &(struct token){TOKEN_END, "", 0, token.line}, sizeof(token));
    return *token.text;
}
