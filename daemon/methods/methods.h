/* The methods of the socket. schema/io.pinstore.varlink says what each does. */
#pragma once

#include "daemon/socket/call.h"
#include "daemon/socket/parameters.h"

/* Runs on the loop, with in_force locked. It must not wait. */
typedef int method_answer(struct call *call, const struct in_force *in_force);
/* Runs on the writer thread. Its reply is sent after the commit. */
typedef int method_work(struct call *call, struct storage *storage);

struct method {
    const char *name;
    /* The least role that may call it. */
    enum role role;
    /* Whether it replies in parts. */
    bool lists;
    /* A call goes on to `work` unless `answer` has replied or failed. */
    method_answer *answer;
    method_work *work;
};

int methods_init(struct error *error);
const struct method *method_find(const char *name);
const struct parameter_list *method_parameters(const struct method *method);
/* NULL if it is not one of ours. */
const char *interface_description(const char *name);

/* lookup.c */
method_answer lookup_answer, check_answer, get_policy_answer, map_index_answer;
/* note.c */
method_answer check_report_only_answer;
method_work note_work, expire_work;
/* admin.c */
method_work set_work, unset_work, reload_work;
/* list.c */
method_work list_work, log_work;
/* import.c */
method_work stage_work, import_work;
/* clear.c */
method_work clear_work;
/* status.c */
method_answer get_info_answer, get_interface_description_answer, status_answer;
method_work status_work;
