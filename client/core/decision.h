/* The second step of a verdict: one host's case, as it is put to verdict_decide(). */
#pragma once

#include "client/store/lookup.h"

/* Fill in the first four. It points into itself, so it must not be copied. */
struct decision {
    struct pinstore *store;
    const struct host *host;
    struct requirements requirements;
    struct validation validation;

    struct verdict verdict;
    struct bypass_cas bypass_cas;
    /* The daemon did not say which CAs bypass pins, so the verdict is as if none did. */
    bool bypass_unknown;
};

/* Decides as if no CA bypassed pins, which needs no word with the store. */
void decision_make(struct decision *decision);
/* Asks the store which of the paths end at a bypass CA, and decides again. */
void decision_make_with_bypass(struct decision *decision);
