#!/usr/bin/env bats
# The check of includes that CI runs.

load helpers

# refuses FILE LINE REASON: a small tree passes, until FILE has that line.
refuses() {
    local top=$BATS_TEST_DIRNAME/../..
    rm -rf tree
    mkdir -p tree/{core,cmd,formats} "tree/${1%/*}"
    cp "$top/core/meson.build" tree/core
    echo '#include "core/fs/volume.h"' >tree/cmd/sound.c
    "$top/.ci/layers" tree
    echo "$2" >"tree/$1"
    run "$top/.ci/layers" tree
    assert_failure 1
    assert_output --regexp "^$1:1: .*$3"
}

@test "an include that runs against the layers fails" {
    refuses core/check/new.c '#include "core/disk/table.h"' "higher layer"
    refuses core/ops/new.h '#include "formats/registry.h"' "higher layer"
    refuses formats/fs/affs/new.c '#include "cmd/cli/session.h"' "higher layer"
    refuses core/base/new.c '#include "core/base/../fs/volume.h"' "no layer"
    refuses core/unlisted/new.c '' "not listed"
}

@test "only the registry includes a format" {
    refuses formats/fs/affs/new.c '#include "formats/fs/pfs3/pfs3.h"' "belongs to a format"
    refuses cmd/new.c '#include "formats/fs/pfs3/pfs3.h"' "belongs to a format"
}

@test "a host header outside the host's folder fails" {
    refuses core/image/new.c '#include <unistd.h>' "host header"
    refuses core/os/new.c '#include <fcntl.h>' "host header"
    refuses cmd/new.c '#  include <sys/stat.h>' "host header"
    refuses core/host/new.c '#include "core/os/posix/posix.h"' "private to one host"
}
