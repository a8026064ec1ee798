/* What Check and CheckReportOnly share: from a call's parameters to a violation on record. */
#pragma once

#include "daemon/socket/call.h"

/* Checks the parameters that only a report uses. */
int violation_check_parameters(struct call *call);
void violation_record(const struct call *call, const struct entry *entry);
