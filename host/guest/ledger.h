/* The state file: which balloons ebb holds, and the size that each goes back to. */
#pragma once

#include "common/loop.h"
#include "host/policy/owner.h"

struct ledger;

/* A file that is missing is empty. One that is unfit is logged, and then the marks must do. */
struct ledger *ledger_open(struct loop *loop, const char *path);
void ledger_close(struct ledger *ledger); /* finishes the last write; takes NULL */

bool ledger_get(const struct ledger *ledger, const char *uuid, struct balloon_record *record);

/* record is NULL to forget the guest. The file is written on a thread, and retried if that fails.
 */
void ledger_set(struct ledger *ledger, const char *uuid, const struct balloon_record *record);

const char *ledger_fault(const struct ledger *ledger); /* why it cannot be written, or NULL */
