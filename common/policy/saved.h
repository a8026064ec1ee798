/* A loaded policy as JSON, so that it can be had again without its files. */
#pragma once

#include "common/policy/policy.h"

/* NULL if memory runs out. */
json_t *policy_save(const struct policy *policy);
/* Alters the JSON, and shares parts of it. NULL if memory runs out, or it is not a saved policy. */
struct policy *policy_restore(json_t *saved);
