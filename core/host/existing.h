/* Comparing an entry with the host file that has its name. */
#pragma once

#include "core/host/make.h"
#include "core/tree/compare.h"

/*
 * `old` describes that file. One that cannot be opened differs. After a difference the job's data
 * comes from `comparison`, and still reads from the start. The job's error explains a failure.
 */
bool existing_compare(struct host_job *job, const struct os_status *old,
                      struct comparison *comparison, bool *same);
