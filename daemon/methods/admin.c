/* The admin's own entries and config. */
#include "common/date.h"
#include "common/rule.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/store/reload.h"
#include "formats/jsonl.h"

static int admin_entry_read(struct call *call, struct entry_draft *draft, struct error *error) {
    if (jsonl_entry_parse(json_object_get(call->parameters, "entry"), call->question.now, draft,
                          error) < 0)
        return -1;
    if (draft->entry.source != SOURCE_ADMIN)
        return error_invalid(error, "only an admin entry can be set");
    if (rule_expired(draft->entry.expiration_date, call->question.now))
        return error_invalid(error, "the expiration date %s is not in the future",
                             date_format(draft->entry.expiration_date).text);
    return pins_refuse_empty(draft->entry.pins, draft->entry.pin_count, error);
}

int set_work(struct call *call, struct storage *storage) {
    struct entry_draft draft;
    if (admin_entry_read(call, &draft, &call->job.error) < 0)
        return call_blame(call, "entry");
    if (transaction_put(storage, &draft.entry, &call->job.error) < 0)
        return -1;
    return call_reply(call, json_pack("{s:o}", "entry", entry_to_json(&draft.entry)));
}

int unset_work(struct call *call, struct storage *storage) {
    struct entry key = {.host = call->question.host.name,
                        .partition = "",
                        .source = SOURCE_ADMIN,
                        .report_only = true};
    int trial = transaction_remove(storage, &key, call->question.now, &call->job.error);
    if (trial < 0 || json_get_flag(call->parameters, "reportOnly"))
        return call_reply_count(call, trial);
    key.report_only = false;
    int enforced = transaction_remove(storage, &key, call->question.now, &call->job.error);
    return call_reply_count(call, enforced < 0 ? -1 : trial + enforced);
}

int reload_work(struct call *call, struct storage *storage) {
    if (reload_run(storage, &call->job.error) < 0)
        return -1;
    return call_reply(call, json_pack("{s:O}", "warnings", storage->in_force->config->warnings));
}
