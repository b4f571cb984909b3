/* The process: its environment, its user and its standard files. */
#include "core/base/bytes.h"
#include "core/os/posix/posix.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#ifdef __GLIBC__
#include <malloc.h>
#endif

/*
 * glibc maps and unmaps each of our buffers, which costs a small command a twentieth of its time.
 * It raises these limits by itself, but only once it has freed such a buffer.
 */
void os_tune_memory(void)
{
#ifdef __GLIBC__
    enum { LARGEST_IN_HEAP = 5 * MIB, HEAP_STEP = 6 * MIB };
    mallopt(M_MMAP_THRESHOLD, LARGEST_IN_HEAP);
    mallopt(M_TOP_PAD, HEAP_STEP);
    mallopt(M_TRIM_THRESHOLD, 2 * HEAP_STEP);
#endif
}

const char *os_environment(const char *name)
{
    return getenv(name);
}

void os_set_environment(const char *name, const char *value)
{
    setenv(name, value, true);
}

/* By the XDG Base Directory Specification. */
static char *own_folder(const char *variable, const char *within_home)
{
    const char *chosen = getenv(variable);
    const char *home = getenv("HOME");
    if (chosen && chosen[0] == '/')
        return xasprintf("%s/platter", chosen);
    return home && home[0] == '/' ? xasprintf("%s/%s/platter", home, within_home) : NULL;
}

char *os_state_folder(void)
{
    return own_folder("XDG_STATE_HOME", ".local/state");
}

char *os_cache_folder(void)
{
    return own_folder("XDG_CACHE_HOME", ".cache");
}

const char *os_temporary_folder(void)
{
    const char *chosen = getenv("TMPDIR");
    return chosen && *chosen ? chosen : "/tmp";
}

uint64_t os_process_number(void)
{
    return (uint64_t)getpid();
}

uint32_t os_user(void)
{
    return geteuid();
}

uint32_t os_group(void)
{
    return getegid();
}

uint64_t os_largest_file(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY ? limit.rlim_cur
                                                                                   : UINT64_MAX;
}

bool os_fill_standard_files(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    return true;
}

bool os_replace_standard_input(struct os_file *file)
{
    return dup2(descriptor_of(file), STDIN_FILENO) >= 0;
}

const char *os_standard_input_path(void)
{
    return "/dev/stdin";
}
