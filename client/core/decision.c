#include "client/core/decision.h"

void decision_make(struct decision *decision) {
    decision->verdict = verdict_decide(&decision->requirements, &decision->validation);
}

void decision_make_with_bypass(struct decision *decision) {
    struct error ignored;
    if (lookup_bypass(decision->store, decision->host->name, decision->validation.paths,
                      &decision->bypass_cas, &ignored) == 0) {
        decision->requirements.bypass_cas = decision->bypass_cas.pins;
        decision->requirements.bypass_count = decision->bypass_cas.count;
    } else {
        decision->bypass_unknown = true;
    }
    decision_make(decision);
}
