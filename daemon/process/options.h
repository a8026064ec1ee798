/* The command line of pinstored. */
#pragma once

#include <limits.h>
#include <stdint.h>
#include <sys/types.h>

#include "common/error.h"
#include "daemon/process/network.h"

#define NO_GROUP ((gid_t)-1)

struct options {
    char socket[PATH_MAX];
    char database[PATH_MAX];
    char config_dir[PATH_MAX];
    /* "" for none. */
    char publish_dir[PATH_MAX];
    int64_t max_age_cap;
    int64_t max_entries;
    int64_t max_hosts_per_domain;
    int64_t max_connections;
    gid_t client_group;
    gid_t admin_group;
    struct network report_allow[64];
    size_t report_allow_count;
    bool check;
    bool repair;
    bool no_reports;
    bool log_hosts;
};

/* 1 to run, 0 if the help or the version has been printed, or -1. */
int options_parse(int argc, char **argv, struct options *options, struct error *error);
/* Call once `socket` is final: the service manager may have passed one of another name. */
void options_choose_publish_dir(struct options *options);
