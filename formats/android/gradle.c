#include "formats/android/gradle.h"

#include <string.h>

#include "common/limit.h"
#include "common/varlink.h"
#include "formats/android/gradle_tokens.h"
#include "formats/lines.h"

/* Words that only lead to a name, as in getByName("release") or `val full by creating`. */
#define FILLERS                                                                                    \
    " getByName named create register maybeCreate val by creating getting apply android project "  \
    "rootProject "
#define CONDITIONS " if else when switch for while try catch "
#define LOOPS " all each forEach configureEach whenObjectAdded matching "

enum {
    NAME_LENGTH_MAX = 200,
};

/* Where a statement stands, by the blocks around it and the names that it starts with. */
struct place {
    enum {
        IN_SCRIPT,
        IN_EXT,
        IN_DEFAULTS,
        IN_TYPES,
        IN_FLAVORS,
        IN_SOURCE_SETS
    } section;
    /* It may not run, or not for this name alone. */
    bool doubtful;
    /* Of the build type, flavor or source set; and of the part of a source set. */
    struct token name, part;
};

struct gradle_reader {
    struct gradle *gradle;
    struct place place;
    bool failed;
};

static bool is_name(const struct token *token) {
    return (token->kind == TOKEN_WORD || token->kind == TOKEN_STRING) && token->length > 0 &&
           token->length <= NAME_LENGTH_MAX;
}

/* Takes the value. */
static void member_set(struct gradle_reader *reader, json_t *object, const struct token *key,
                       json_t *value) {
    reader->failed |= json_object_setn_new_nocheck(object, key->text, key->length, value) < 0;
}

static bool section_enter(struct place *place, const struct token *token) {
    static const char *const words[] = {[IN_EXT] = " ext ",
                                        [IN_DEFAULTS] = " defaultConfig ",
                                        [IN_TYPES] = " buildTypes ",
                                        [IN_FLAVORS] = " productFlavors ",
                                        [IN_SOURCE_SETS] = " sourceSets "};
    for (size_t i = IN_EXT; i < COUNT_OF(words); i++) {
        if (token_is_among(token, words[i])) {
            *place = (struct place){i, .doubtful = place->doubtful};
            return true;
        }
    }
    return false;
}

static void place_enter(struct place *place, const struct token *token) {
    if (token_is_among(token, CONDITIONS LOOPS))
        place->doubtful = true;
    else if (!is_name(token) || token_is_among(token, FILLERS) || section_enter(place, token))
        return;
    else if (place->section >= IN_TYPES && !place->name.length && !place->doubtful)
        place->name = *token;
    else if (place->section != IN_SCRIPT)
        place->part = *token;
}

/* Where the value that starts here ends: at a comma, a bracket that it did not open, or the end. */
static const struct token *value_end(const struct token *token) {
    for (size_t depth = 0; token->kind != TOKEN_END; token++) {
        if (depth == 0 && token_is_mark(token, ",)]"))
            break;
        depth += token_is_mark(token, "([");
        depth -= token_is_mark(token, ")]");
    }
    return token;
}

static const struct token *marks_skip(const struct token *token, const char *marks) {
    while (token_is_mark(token, marks))
        token++;
    return token;
}

static json_t *setting_new(const struct gradle_reader *reader, const struct token *value) {
    json_t *setting = json_pack("{s:I}", "line", (json_int_t)value->line);
    while (token_is_among(value, " rootProject project ext ") && token_is_mark(value + 1, "."))
        value += 2;
    if (reader->place.doubtful || value_end(value) != value + 1 ||
        (value->kind != TOKEN_WORD && value->kind != TOKEN_STRING))
        return setting;
    bool literal = value->kind == TOKEN_STRING || token_is_among(value, " true false ") ||
                   (*value->text >= '0' && *value->text <= '9');
    if (json_object_set_new(setting, literal ? "text" : "variable",
                            json_stringn_nocheck(value->text, value->length)) == 0)
        return setting;
    json_decref(setting);
    return NULL;
}

/* Takes the setting. */
static void setting_put(struct gradle_reader *reader, const char *key, json_t *setting) {
    const struct place *place = &reader->place;
    const char *fixed = place->section == IN_DEFAULTS ? GRADLE_DEFAULTS : GRADLE_ANYWHERE;
    struct token scope =
        place->name.length ? place->name : (struct token){TOKEN_WORD, fixed, strlen(fixed)};
    json_t *scopes = reader->gradle->scopes;
    if (!json_object_getn(scopes, scope.text, scope.length))
        member_set(reader, scopes, &scope, json_object());
    reader->failed |=
        json_object_set_new_nocheck(json_object_getn(scopes, scope.text, scope.length), key,
                                    setting) < 0;
}

static void placeholder_put(struct gradle_reader *reader, const struct token *name,
                            const struct token *value) {
    char key[NAME_LENGTH_MAX + sizeof("${}")];
    snprintf(key, sizeof(key), "${%.*s}", is_name(name) ? (int)name->length : 0, name->text);
    setting_put(reader, key, setting_new(reader, value));
}

static void placeholders_computed(struct gradle_reader *reader, const struct token *token) {
    setting_put(reader, GRADLE_ANY_PLACEHOLDER,
                json_pack("{s:I}", "line", (json_int_t)token->line));
}

/* [a: "b", "c": "d"] or mapOf("a" to "b") */
static void placeholder_map_read(struct gradle_reader *reader, const struct token *token) {
    while (token_is_mark(token, "+=([.:") ||
           token_is_among(token, " putAll mapOf mutableMapOf hashMapOf "))
        token++;
    while (is_name(token) && (token_is_mark(token + 1, ":") ||
                              (token->kind == TOKEN_STRING && token_is_among(token + 1, " to ")))) {
        placeholder_put(reader, token, token + 2);
        token = marks_skip(value_end(token + 2), ",");
    }
    if (marks_skip(token, ")]")->kind != TOKEN_END)
        placeholders_computed(reader, token);
}

/* Each reader gets the tokens after its keyword. */
static void placeholders_read(struct gradle_reader *reader, const struct token *token) {
    bool dot = token_is_mark(token, ".");
    if (reader->place.section < IN_DEFAULTS)
        reader->place.doubtful = true;
    if (token_is_mark(token, "[") && token[1].kind == TOKEN_STRING &&
        token_is_mark(token + 2, "]")) {
        if (token_is_mark(token + 3, "="))
            placeholder_put(reader, token + 1, token + 4);
    } else if (dot && token_is_among(token + 1, " put set ")) {
        token = marks_skip(token + 2, "(");
        if (token->kind == TOKEN_STRING && token_is_mark(token + 1, ","))
            placeholder_put(reader, token, token + 2);
        else
            placeholders_computed(reader, token);
    } else if (dot && is_name(token + 1) && token_is_mark(token + 2, "=")) {
        placeholder_put(reader, token + 1, token + 3);
    } else {
        placeholder_map_read(reader, token);
    }
}

static void property_read(struct gradle_reader *reader, const char *key,
                          const struct token *token) {
    if (reader->place.section >= IN_DEFAULTS)
        setting_put(reader, key, setting_new(reader, marks_skip(token, "=(")));
}

static void target_read(struct gradle_reader *reader, const struct token *token) {
    property_read(reader, "targetSdk", token);
}

static void debuggable_read(struct gradle_reader *reader, const struct token *token) {
    property_read(reader, "debuggable", token);
}

static void dimension_read(struct gradle_reader *reader, const struct token *token) {
    property_read(reader, "dimension", token);
}

/* The name comes last, in `initWith buildTypes.debug` as in initWith(getByName("debug")). */
static void parent_read(struct gradle_reader *reader, const struct token *token) {
    const struct token *name = NULL;
    for (; token->kind != TOKEN_END; token++)
        name = is_name(token) ? token : name;
    if (name && reader->place.name.length)
        setting_put(reader, "initWith",
                    setting_new(reader, (struct token[]){{TOKEN_STRING, name->text, name->length},
                                                         {TOKEN_END}}));
}

/* resValue "TYPE", "NAME", VALUE */
static void resource_read(struct gradle_reader *reader, const struct token *token) {
    char key[2 * NAME_LENGTH_MAX + sizeof("@/")];
    token = marks_skip(token, "(");
    if (!is_name(token) || !token_is_mark(token + 1, ",") || !is_name(token + 2) ||
        !token_is_mark(token + 3, ","))
        return;
    if (reader->place.section < IN_DEFAULTS)
        reader->place.doubtful = true;
    snprintf(key, sizeof(key), "@%.*s/%.*s", (int)token->length, token->text, (int)token[2].length,
             token[2].text);
    setting_put(reader, key, setting_new(reader, token + 4));
}

static void source_paths_add(struct gradle_reader *reader, const char *part,
                             const struct token *token) {
    const struct token *name = &reader->place.name;
    if (reader->place.section != IN_SOURCE_SETS || !name->length)
        return;
    for (;; token = value_end(token)) {
        while (token_is_mark(token, "+=([,)]") ||
               token_is_among(token, " listOf setOf file files "))
            token++;
        if (token->kind == TOKEN_END)
            return;
        json_t *setting = setting_new(reader, token);
        reader->failed |= json_object_set_new(setting, "set",
                                              json_stringn_nocheck(name->text, name->length)) < 0 ||
                          json_object_set_new(setting, "part", json_string(part)) < 0;
        reader->failed |= json_array_append_new(reader->gradle->source_paths, setting) < 0;
    }
}

static void folders_read(struct gradle_reader *reader, const struct token *token) {
    if (token_is_among(&reader->place.part, " res "))
        source_paths_add(reader, "res", token);
}

static void manifest_path_read(struct gradle_reader *reader, const struct token *token) {
    source_paths_add(reader, "manifest", token);
}

static void root_read(struct gradle_reader *reader, const struct token *token) {
    source_paths_add(reader, "root", token);
}

static const struct {
    const char *words;
    void (*read)(struct gradle_reader *reader, const struct token *token);
} keywords[] = {
    {" manifestPlaceholders addManifestPlaceholders setManifestPlaceholders ", placeholders_read},
    {" targetSdk targetSdkVersion ", target_read},
    {" debuggable isDebuggable ", debuggable_read},
    {" dimension ", dimension_read},
    {" initWith ", parent_read},
    {" resValue ", resource_read},
    {" srcDir srcDirs setSrcDirs ", folders_read},
    {" srcFile ", manifest_path_read},
    {" setRoot root ", root_read},
};

/* NAME = VALUE. A variable that is assigned twice has no one value. */
static void variable_read(struct gradle_reader *reader, const struct token *name, bool declared) {
    json_t *variables = reader->gradle->variables;
    if (json_object_getn(variables, name->text, name->length))
        member_set(reader, variables, name, json_object());
    else if (declared || reader->place.section == IN_EXT)
        member_set(reader, variables, name, setting_new(reader, name + 2));
}

static bool token_holds(const struct token *token, const char *text) {
    return memmem(token->text, token->length, text, strlen(text));
}

static void plugin_read(struct gradle *gradle, const struct token *token) {
    if (!token_is_among(token, " id alias apply "))
        return;
    for (; token->kind != TOKEN_END; token++) {
        gradle->is_application |=
            token_holds(token, "application") || token_holds(token, "Application");
        gradle->is_library |= token_holds(token, "library") || token_holds(token, "Library");
    }
}

/* Leaves the reader's place at that of a block which the statement may open. */
static void statement_read(struct gradle_reader *reader, const struct token *token) {
    bool declared = token_is_among(token, " def val var final String int ");
    plugin_read(reader->gradle, token);
    for (; token->kind != TOKEN_END; token++) {
        bool assigned = is_name(token) && token_is_mark(token + 1, "=");
        bool variable = assigned && (declared || reader->place.section == IN_EXT);
        for (size_t i = 0; !variable && i < COUNT_OF(keywords); i++) {
            if (token_is_among(token, keywords[i].words)) {
                keywords[i].read(reader, token + 1);
                reader->place.doubtful = true;
                return;
            }
        }
        if (assigned && !token_is_mark(token + 2, "=")) {
            variable_read(reader, token, declared);
            reader->place.doubtful = true;
            return;
        }
        place_enter(&reader->place, token);
    }
}

static void name_declare(struct gradle_reader *reader) {
    const struct place *place = &reader->place;
    if (place->name.length && (place->section == IN_TYPES || place->section == IN_FLAVORS))
        member_set(reader,
                   place->section == IN_TYPES ? reader->gradle->types : reader->gradle->flavors,
                   &place->name, json_true());
}

static int script_read(const char *text, struct gradle *gradle) {
    struct scanner scanner = {text, 1};
    struct buffer tokens = {0};
    struct gradle_reader reader = {gradle};
    struct place blocks[LIMIT_DEPTH] = {{IN_SCRIPT}};
    size_t depth = 0;
    for (char end = ';'; end && !reader.failed;) {
        end = gradle_statement_scan(&scanner, &tokens);
        if (tokens.failed)
            break;
        const struct token *first = (const struct token *)tokens.data;
        reader.place = depth < LIMIT_DEPTH ? blocks[depth] : (struct place){.doubtful = true};
        statement_read(&reader, first);
        if (end == '{' || token_is_among(first, " create register maybeCreate "))
            name_declare(&reader);
        if (end == '{' && ++depth < LIMIT_DEPTH)
            blocks[depth] = reader.place;
        else if (end == '}' && depth > 0)
            depth--;
    }
    bool failed = reader.failed || tokens.failed;
    buffer_free(&tokens);
    return failed ? -1 : 0;
}

/* Bytes that show no encoding are taken as they are, since a comment may well be in Latin-1. */
static int text_decode(const char *path, const struct buffer *bytes, struct buffer *text,
                       struct error *error) {
    if (lines_detect_encoding(bytes->data, bytes->length))
        return lines_to_utf8(path, bytes, text, error);
    if (!buffer_append(text, bytes->data, bytes->length))
        return error_memory(error);
    for (char *at = text->data; (at = strchr(at, '\r')); at++)
        *at = at[1] == '\n' ? ' ' : '\n';
    return 0;
}

int gradle_parse(const char *path, const struct buffer *bytes, struct gradle *gradle,
                 struct error *error) {
    struct buffer text = {0};
    *gradle =
        (struct gradle){json_object(), json_object(), json_object(), json_object(), json_array()};
    int result = text_decode(path, bytes, &text, error);
    if (result == 0 && script_read(text.data ? text.data : "", gradle) < 0)
        result = error_memory(error);
    buffer_free(&text);
    return result;
}

const json_t *gradle_setting(const struct gradle *gradle, const char *scope, const char *key) {
    /* A build type starts as a copy of the one that it names. */
    for (int i = 0; scope && i < LIMIT_DEPTH; i++) {
        const json_t *settings = json_object_get(gradle->scopes, scope);
        const json_t *setting = json_object_get(settings, key);
        if (setting)
            return setting;
        scope = json_get_string(json_object_get(settings, "initWith"), "text");
    }
    return NULL;
}

const char *gradle_text(const struct gradle *gradle, const json_t *setting) {
    const char *variable = json_get_string(setting, "variable");
    return json_get_string(variable ? json_object_get(gradle->variables, variable) : setting,
                           "text");
}

void gradle_free(struct gradle *gradle) {
    json_decref(gradle->scopes);
    json_decref(gradle->flavors);
    json_decref(gradle->types);
    json_decref(gradle->variables);
    json_decref(gradle->source_paths);
    *gradle = (struct gradle){0};
}
