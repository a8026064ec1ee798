#include "daemon/process/options.h"

#include <getopt.h>
#include <grp.h>
#include <stdio.h>
#include <unistd.h>

#include "common/date.h"
#include "common/default_path.h"
#include "common/rule.h"
#include "common/shared/published.h"
#include "common/text.h"

static const char help[] =
    "Usage: pinstored [OPTION]...\n"
    "Serve the public-key pin store on a Unix socket, in the foreground.\n"
    "\n"
    "  --socket PATH             where to listen\n"
    "  --database FILE           the SQLite database; created if need be\n"
    "  --config-dir DIR          preload lists, app policies and CAs; SIGHUP reloads it\n"
    "  --publish-dir DIR         where to keep the pins that pinstore enable makes all obey\n"
    "  --user                    default to this user's folders, even as root\n"
    "  --client-group GROUP      its members may see and note pins\n"
    "  --admin-group GROUP       its members may do everything\n"
    "  --max-age-cap SECONDS     the longest that a noted pin lasts (5184000, 60 days)\n"
    "  --max-entries N           note no new host past this many entries (5000000)\n"
    "  --max-hosts-per-domain N  noted hosts under one registrable domain (10000)\n"
    "  --max-connections N       connections that one user may hold (8192)\n"
    "  --report-allow CIDR       let reports go to this private network; repeatable\n"
    "  --no-reports              send no reports\n"
    "  --log-hosts               name hosts in the messages on stderr\n"
    "  --check                   read the config dir, change nothing, and exit\n"
    "  --repair                  save what is sound in a damaged database, and exit\n"
    "  --help, --version\n"
    "\n"
    "Examples:\n"
    "  pinstored                          your own store; as root, the system's\n"
    "  pinstored --client-group pinstore --report-allow 10.1.0.0/16\n";

static const struct option known[] = {
    {"socket", required_argument, NULL, 's'},
    {"database", required_argument, NULL, 'd'},
    {"config-dir", required_argument, NULL, 'c'},
    {"publish-dir", required_argument, NULL, 'p'},
    {"user", no_argument, NULL, 'u'},
    {"client-group", required_argument, NULL, 'g'},
    {"admin-group", required_argument, NULL, 'G'},
    {"max-age-cap", required_argument, NULL, 'a'},
    {"max-entries", required_argument, NULL, 'e'},
    {"max-hosts-per-domain", required_argument, NULL, 'D'},
    {"max-connections", required_argument, NULL, 'C'},
    {"report-allow", required_argument, NULL, 'r'},
    {"no-reports", no_argument, NULL, 'n'},
    {"log-hosts", no_argument, NULL, 'l'},
    {"check", no_argument, NULL, 'k'},
    {"repair", no_argument, NULL, 'R'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {0},
};

static int path_take(char path[PATH_MAX], struct error *error) {
    if (!*optarg || snprintf(path, PATH_MAX, "%s", optarg) >= PATH_MAX)
        return error_invalid(error, "the path is empty or too long");
    return 0;
}

static int number_take(int64_t *number, struct error *error) {
    if (!text_to_number(optarg, DATE_MAX, number) || *number == 0)
        return error_invalid(error, "\"%s\" is not a whole number from 1 to %lld", optarg,
                             (long long)DATE_MAX);
    return 0;
}

static int group_take(gid_t *gid, struct error *error) {
    const struct group *group = getgrnam(optarg);
    int64_t number = 0;
    if (!group && !text_to_number(optarg, NO_GROUP - 1, &number))
        return error_invalid(error, "there is no group \"%s\"", optarg);
    *gid = group ? group->gr_gid : (gid_t)number;
    return 0;
}

static int network_take(struct options *options, struct error *error) {
    if (options->report_allow_count == COUNT_OF(options->report_allow))
        return error_invalid(error, "at most %zu networks can be given",
                             COUNT_OF(options->report_allow));
    if (!network_parse(optarg, &options->report_allow[options->report_allow_count++]))
        return error_invalid(error, "\"%s\" is not a network such as 10.1.0.0/16", optarg);
    return 0;
}

static int value_take(int option, struct options *options, struct error *error) {
    switch (option) {
    case 's':
        return path_take(options->socket, error);
    case 'd':
        return path_take(options->database, error);
    case 'c':
        return path_take(options->config_dir, error);
    case 'p':
        return path_take(options->publish_dir, error);
    case 'g':
        return group_take(&options->client_group, error);
    case 'G':
        return group_take(&options->admin_group, error);
    case 'a':
        return number_take(&options->max_age_cap, error);
    case 'e':
        return number_take(&options->max_entries, error);
    case 'D':
        return number_take(&options->max_hosts_per_domain, error);
    case 'C':
        return number_take(&options->max_connections, error);
    case 'r':
        return network_take(options, error);
    default:
        return 0;
    }
}

int options_parse(int argc, char **argv, struct options *options, struct error *error) {
    *options = (struct options){.max_age_cap = RULE_DEFAULT_CAP,
                                .max_entries = LIMIT_ENTRIES,
                                .max_hosts_per_domain = LIMIT_HOSTS_PER_DOMAIN,
                                .max_connections = 8192,
                                .client_group = NO_GROUP,
                                .admin_group = NO_GROUP};
    bool user = geteuid() != 0;
    int option, index = 0;
    while ((option = getopt_long(argc, argv, ":h", known, &index)) != -1) {
        if (option == 'h' || option == 'v') {
            fputs(option == 'h' ? help : "pinstored " PINSTORE_VERSION "\n", stdout);
            return 0;
        }
        if (option == '?' || option == ':')
            return error_invalid(error, "%s %s; see pinstored --help", argv[optind - 1],
                                 option == ':' ? "needs a value" : "is not an option");
        if (value_take(option, options, error) < 0)
            return error_prefix(error, "--%s", known[index].name);
        user |= option == 'u';
        options->no_reports |= option == 'n';
        options->check |= option == 'k';
        options->repair |= option == 'R';
        options->log_hosts |= option == 'l';
    }
    if (optind < argc)
        return error_invalid(error, "unexpected argument \"%s\"; see pinstored --help",
                             argv[optind]);
    if (options->check && options->repair)
        return error_invalid(error, "give --check or --repair, and not both");
    if ((!*options->socket && !options->repair &&
         default_path_get(DEFAULT_SOCKET, user, options->socket, error) < 0) ||
        (!*options->database &&
         default_path_get(DEFAULT_DATABASE, user, options->database, error) < 0) ||
        (!*options->config_dir && !options->repair &&
         default_path_get(DEFAULT_CONFIG, user, options->config_dir, error) < 0))
        return -1;
    return 1;
}

void options_choose_publish_dir(struct options *options) {
    if (!*options->publish_dir && (default_path_is_systems(DEFAULT_SOCKET, options->socket) ||
                                   default_path_is_systems(DEFAULT_DATABASE, options->database)))
        snprintf(options->publish_dir, PATH_MAX, PUBLISHED_FOLDER);
}
