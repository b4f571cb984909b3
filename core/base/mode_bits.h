/* Permissions as POSIX numbers them, which is also how archives and volumes store them. */
#pragma once

enum {
    MODE_SET_USER = 04000,
    MODE_SET_GROUP = 02000,
    MODE_STICKY = 01000,

    MODE_OWNER_ALL = 0700,
    MODE_OWNER_READ = 0400,
    MODE_OWNER_WRITE = 0200,
    MODE_GROUP_ALL = 070,
    MODE_GROUP_READ = 040,
    MODE_GROUP_WRITE = 020,
    MODE_OTHERS_ALL = 07,
    MODE_OTHERS_READ = 04,
    MODE_OTHERS_WRITE = 02,

    MODE_PRIVATE_FILE = 0600,
    MODE_SHARED_FILE = 0666,
    MODE_ACCESS_BITS = 0777,
    MODE_ALL_BITS = 07777,
};
