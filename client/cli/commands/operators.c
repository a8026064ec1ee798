/* operators: the CAs' operators whose roots the system has. */
#include "client/cli/operators.h"

#include <string.h>

#include "client/cli/live/describe.h"
#include "client/cli/output.h"

static json_t *operator_to_json(const char *name) {
    json_t *roots = json_array();
    for (const struct authority *root = NULL; (root = operator_next_root(name, root));)
        json_array_append_new(roots, describe_key(&root->pin, root->certificate));
    return json_pack("{s:s, s:o, s:o}", "name", name, "aliases", operator_aliases(name), "roots",
                     roots);
}

static void operator_print(const json_t *line, bool with_roots) {
    const json_t *aliases = json_object_get(line, "aliases"),
                 *roots = json_object_get(line, "roots");
    long long count = (long long)json_array_size(roots);
    struct buffer list = {0};
    for (size_t i = 0; i < json_array_size(aliases); i++)
        buffer_printf(&list, "%s %s", i ? "," : "; also",
                      json_string_value(json_array_get(aliases, i)));
    output_line("%-18s %2lld %s%s", json_get_text(line, "name"), count,
                plural(count, "root", "roots"), list.length ? list.data : "");
    buffer_free(&list);
    for (size_t i = 0; with_roots && i < json_array_size(roots); i++) {
        const json_t *root = json_array_get(roots, i);
        output_line("  %s  expires %.10s  %s", json_get_text(root, "pin"),
                    json_get_text(root, "notAfter"), json_get_text(root, "subject"));
    }
}

static int operator_show(struct cli *cli, const char *name) {
    json_t *line = operator_to_json(name);
    if (!line)
        return error_memory(&cli->error);
    if (cli->option[OPTION_JSON])
        output_json(line);
    else
        operator_print(line, cli->operand_count > 0);
    json_decref(line);
    operator_warn_of_doubts(name);
    return 0;
}

static int name_compare(const void *a, const void *b) {
    return strcmp(a, b);
}

static int all_show(struct cli *cli) {
    struct authorities all = authorities_get();
    struct operator_name *names = calloc(all.count + 1, sizeof(*names));
    if (!names)
        return error_memory(&cli->error);
    for (size_t i = 0; i < all.count; i++)
        names[i] = operator_of_key(&all.items[i].pin);
    qsort(names, all.count, sizeof(*names), name_compare);
    int result = EXIT_NO;
    for (size_t i = 0; result >= 0 && i < all.count; i++) {
        bool is_new = *names[i].text && (i == 0 || name_compare(&names[i - 1], &names[i]) != 0);
        if (is_new && operator_next_root(names[i].text, NULL))
            result = operator_show(cli, names[i].text);
    }
    free(names);
    if (result == EXIT_NO)
        output_remark("the system has no root whose operator is known");
    return result;
}

int operators_command(struct cli *cli) {
    if (operators_load(cli) < 0)
        return -1;
    if (cli->operand_count == 0)
        return all_show(cli);
    for (size_t i = 0; i < cli->operand_count; i++) {
        struct operator_name name;
        if (operator_find(cli->operands[i], &name, &cli->error) < 0 ||
            operator_show(cli, name.text) < 0)
            return -1;
    }
    return EXIT_YES;
}
