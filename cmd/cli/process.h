/* Running out of memory, which ends the process at once. */
#pragma once

/* The status that out_of_memory exits with. */
void process_set_failure_status(int status);
