/* What the actions of `part` share. */
#pragma once

#include "cmd/cli/command.h"
#include "core/ops/partition.h"

struct part {
    struct session *session;
    struct partitioning *target; /* open already, except for init */
    const char *const *operands; /* those after the action */
    size_t operand_count;
};

typedef bool part_action(struct part *part, struct error *err);

/* Messages from the actions name their place. */
part_action part_init, part_add, part_set, part_rm, part_list;
part_action part_driver_add, part_driver_rm, part_driver_list, part_driver_get;
