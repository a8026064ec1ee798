/* What Check and CheckReportOnly share: from a call's parameters to a violation on record. */
#pragma once

#include "daemon/reports/caller.h"
#include "daemon/socket/call.h"

/* Checks the parameters that only a report uses. */
int violation_check_parameters(struct call *call);
/* The server's port: 0 if the caller says that it is unknown, and 443 if the caller gives none. */
int violation_port(const struct call *call);
struct caller violation_caller(const struct call *call);
void violation_record(const struct call *call, const struct entry *entry);
