#!/usr/bin/env bats
# Copying between host trees and images.

load helpers
load trees

@test "a tree comes back with its contents, links and times, directories included" {
    make_file in/a/b/deep 5000
    make_file in/large 400000
    ln in/large in/a/twin
    ln -s b/deep in/a/soft
    touch -h -d @800000000.5 in/a/b/deep in/large in/a/soft
    touch -d @700000000 in/a/b
    touch -d @600000000 in/a
    new_image i.adf --from in
    assert_field i.adf:: a/b mtime 1992-03-07T20:26:40Z
    assert_field i.adf:: large protection ----rwed
    mkdir out
    run -0 platter cp -r i.adf::/. out
    assert_output ''
    diff -r in out
    [[ out/large -ef out/a/twin ]]
    assert_equal "$(readlink out/a/soft)" b/deep
    assert_equal "$(stat -c %.1Y out/a out/a/b out/a/soft out/large | paste -sd ' ')" \
        '600000000.0 700000000.0 800000000.5 800000000.5'
}

@test "many small files come out whole, with their times" {
    mkdir in out
    seq 60000 | split -l 150 -a 3 - in/f
    touch -d @800000000 in/*
    new_image i.adf -s 2M --from in
    platter cp -r i.adf::/. out
    diff -r in out
    assert_equal "$(stat -c %Y out/* | sort -u)" 800000000
}

@test "a file that cannot be written whole is named, and not left behind" {
    mkdir in out
    seq 6000 | split -l 100 - in/f
    make_file in/m-small 5000
    make_file in/z-large 200000
    new_image i.adf --from in
    run -1 with_file_limit 4 platter cp -r i.adf::/. out
    assert_line --partial 'out/m-small: File too large'
    assert_line --partial 'out/z-large: File too large'
    rm in/m-small in/z-large
    diff -r in out
}

@test "a full host disk is a failure" {
    [[ -c /dev/full ]] || skip "there is no /dev/full"
    amiga_volume i.adf
    run -1 platter cp i.adf::twin /dev/full
    assert_output --partial 'No space left'
}

@test "special files are named and left out, and the rest is copied" {
    make_file in/file 10
    mkfifo in/pipe
    new_image
    run -1 platter cp -r in i.adf::
    assert_output --partial 'in/pipe: is a device, FIFO or socket'
    assert_equal "${#lines[@]}" 1
    assert_equal "$(paths i.adf::)" 'in in/file'
}

@test "unreadable files and directories are named and skipped" {
    make_file in/closed/inner 10
    make_file in/open 10
    make_file in/secret 10
    chmod 0 in/closed in/secret
    new_image
    run -1 unprivileged platter cp -r in/. i.adf::
    assert_line --partial '/closed: Permission denied'
    assert_line --partial '/secret: Permission denied'
    assert_equal "$(paths i.adf::)" 'closed open'
}

@test "following links stops at a loop and at a dangling link" {
    make_file in/dir/file 10
    ln -s .. in/dir/up
    ln -s dir/file in/link
    ln -s nowhere in/dangling
    new_image
    run -1 platter cp -rL in/. i.adf::
    assert_line --partial 'dir/up: leads back'
    assert_line --partial '/dangling: No such file'
    assert_field i.adf:: link type file
}

@test "an image is not copied into itself" {
    make_file file 10
    new_image
    run -0 platter cp -r . i.adf::
    assert_output --partial 'i.adf: is the image being written'
    assert_equal "$(paths i.adf::)" file
}

@test "extraction never overwrites the image that it reads" {
    make_file in/i.adf 10
    new_image i.adf --from in
    ln -s i.adf alias
    assert_refused 1 'has open' i.adf platter cp -r i.adf::/. .
    assert_refused 1 'overwrite an image' i.adf platter cp i.adf::i.adf alias
}

@test "a link below the destination is never followed" {
    make_file in/dir/file 10
    make_file in/plain 10
    new_image i.adf --from in
    mkdir out outside
    echo precious >outside/victim
    ln -s ../outside out/dir
    ln -s ../outside/victim out/plain
    run -1 platter cp -r i.adf::/. out
    assert_output --partial 'out/dir: a file or symbolic link stands where a directory is needed'
    assert_equal "$(ls outside) $(cat outside/victim)" 'victim precious'
    [[ ! -L out/plain ]]
    cmp in/plain out/plain
}

@test "the names . and .. stay inside the destination" {
    make_file 'in/.%2e/escaped' 10
    new_image
    platter cp -r --meta=uaem in/. i.adf::
    mkdir -p deep/out
    run -1 platter cp -r i.adf::/. deep/out
    assert_output --partial '--meta=uaem escapes them'
    run -1 platter export i.adf:: dots.tar
    assert_equal "$(find deep -type f)$(tar tf dots.tar)" ''
    platter cp -r --meta=uaem i.adf::/. deep/out
    cmp 'in/.%2e/escaped' 'deep/out/.%2e/escaped'
}

@test "existing files are replaced, kept or updated as asked" {
    mkdir in out
    echo new | tee in/older in/newer >/dev/null
    touch -d @800000000 in/*
    new_image i.adf --from in
    echo old | tee out/older out/newer >/dev/null
    touch -d @700000000 out/older
    chmod 600 out/newer
    platter cp -r --no-clobber i.adf::/. out
    assert_equal "$(cat out/older out/newer | paste -sd ' ')" 'old old'
    platter cp -r --update i.adf::/. out
    assert_equal "$(cat out/older out/newer | paste -sd ' ')" 'new old'
    platter cp -r i.adf::/. out
    diff -r in out
    assert_equal "$(stat -c %a out/newer)" 600
}

@test "a second extraction replaces links too, and leaves no temporary names" {
    amiga_volume i.adf
    mkdir out
    platter cp -r --meta=uaem i.adf::/. out
    cp -a out first
    platter cp -r --meta=uaem i.adf::/. out
    diff -r --no-dereference first out
    [[ out/twin -ef out/S/Startup-Sequence ]]
}

@test "a file replaces neither a directory nor a file of the same copy" {
    make_file in/a/d/x 10
    make_file in/b/d/x 10
    new_image i.adf --from in
    mkdir -p out taken/x
    run -1 platter cp -r i.adf::a/d i.adf::b/d out
    assert_output --partial 'out/d/x: was just copied'
    cmp in/a/d/x out/d/x
    run -1 platter cp i.adf::a/d/x taken
    assert_output --partial 'taken/x: is a directory'
}

@test "a device, FIFO or link that is named as the destination is written into" {
    make_file in/file 5000
    new_image i.adf --from in
    platter cp i.adf::file /dev/stdout | cmp - in/file
    mkfifo pipe
    platter cp i.adf::file pipe &
    cmp pipe in/file
    wait $!
    echo old >real
    ln -s real alias
    platter cp i.adf::file alias
    [[ -L alias && -p pipe ]]
    cmp real in/file
}

@test "a dry run writes nothing to the host" {
    amiga_volume i.adf
    mkdir out
    platter cp -r --dry-run --meta=uaem i.adf::/. out
    platter export --dry-run i.adf:: out/all.zip
    assert_equal "$(ls -A out)" ''
}

@test "the umask is honoured, and a write-protected file is read-only" {
    amiga_volume i.adf
    platter attr --protect=-w i.adf::nothing
    mkdir out
    (umask 027 && platter cp -r --meta=none i.adf::/. out)
    assert_equal "$(stat -c %a out/S out/twin out/nothing | paste -sd ' ')" '750 640 440'
}

@test "read-only directories do not block extraction, and set-ID bits are not restored" {
    make_file in/locked/inner/tool 10
    chmod 6755 in/locked/inner/tool
    chmod 555 in/locked/inner in/locked
    touch -d @800000000 in/locked
    platter mkfs -t fsfs -s 2M --from in i.img
    mkdir out
    umask 022
    for _ in first again; do
        unprivileged platter cp -r i.img::/. out
        assert_equal "$(stat -c '%a %Y' out/locked)" '555 800000000'
        assert_equal "$(stat -c %a out/locked/inner/tool)" 755
    done
}

@test "attributes that the host cannot hold get one warning" {
    amiga_volume i.adf
    mkdir out
    run -0 platter cp -r i.adf::/. out
    assert_equal "${#lines[@]}" 1
    assert_output --partial 'protection bits, comments; --meta=uaem'
}

@test "Latin-1 and decomposed host names arrive as one character, in any locale" {
    mkdir in
    echo 1 >in/$'gr\xfc\xdfe'
    echo 2 >in/$'man\xcc\x83ana'
    ln -s $'gr\xfc\xdfe' in/link
    for locale in C C.UTF-8; do
        LC_ALL=$locale new_image i.adf --from in
        assert_equal "$(paths i.adf::)" 'grüße link mañana'
        assert_field i.adf:: link target grüße
        LC_ALL=C grep -qa $'\x06ma\xf1ana' i.adf
    done
}

@test "two spellings of one name are refused" {
    mkdir in
    echo 1 >in/$'caf\xe9'
    echo 2 >in/café
    new_image
    assert_refused 1 'both stand for' i.adf platter cp -r in i.adf::
    rm in/$'caf\xe9'
    echo 3 >in/$'cafe\xcc\x81'
    assert_refused 1 café i.adf platter cp -r in i.adf::
}

@test "--exclude works in cp, mkfs --from, export and import" {
    make_file in/keep.c 10
    make_file in/sub/drop.o 10
    make_file in/.git/config 10
    local without=(--exclude '*.o' --exclude .git)
    new_image all.adf --from in
    new_image i.adf --from in "${without[@]}"
    assert_equal "$(paths i.adf::)" 'keep.c sub'
    new_image
    platter cp -r "${without[@]}" in/. i.adf::
    assert_equal "$(paths i.adf::)" 'keep.c sub'
    mkdir out
    platter cp -r "${without[@]}" all.adf::/. out
    assert_equal "$(find out -type f)" out/keep.c
    assert_equal "$(platter export "${without[@]}" all.adf:: - | tar t | paste -sd ' ')" 'keep.c sub/'
    new_image
    tar -C in -c . | platter import "${without[@]}" - i.adf::
    assert_equal "$(paths i.adf::)" 'keep.c sub'
}

@test "soft links are translated both ways, except those with a colon" {
    mkdir -p in/a/b out
    ln -s ../../top in/a/b/up
    ln -s Work:Tools//x in/device
    new_image i.adf --from in
    LC_ALL=C grep -qaP '[^.]//top\x00' i.adf
    LC_ALL=C grep -qaP 'Work:Tools//x\x00' i.adf
    platter cp -r i.adf::/. out
    assert_equal "$(readlink out/a/b/up out/device | paste -sd ' ')" '../../top Work:Tools//x'
}

@test "a hard link to a directory is a relative link on the host, and is marked in tar" {
    make_file in/real/file 10
    mkdir in/other out
    new_image i.adf --from in
    platter ln i.adf::real i.adf::other/alias
    run -0 platter cp -r --meta=uaem i.adf::/. out
    assert_output --partial 'the kind of some links'
    assert_equal "$(readlink out/other/alias)" ../real
    platter export i.adf:: all.tar
    grep -qa 'SCHILY.xattr.user.amiga.link=hard' all.tar
    new_image back.adf --from all.tar
    assert_equal "$(describe back.adf::)" "$(describe i.adf::)"
}

@test "times outside the format's range are clamped" {
    tar_of times.tar <<<'add("early", mtime=-5); add("late", mtime=2**36)'
    new_image i.adf --from times.tar
    assert_field i.adf:: early mtime 1978-01-01T00:00:00Z
    assert_regex "$(field i.adf:: late mtime)" '^2157-06-06T23:59:59'
}

@test "a file that is written through a link outlasts a full disk" {
    unshare --map-root-user --mount true || skip "no small file system can be mounted here"
    make_file big 40000
    echo short >short
    platter mkfs through.adf
    platter cp big short through.adf::
    mkdir small
    unshare --map-root-user --mount bash -ec '
        mount -t tmpfs -o size=16k none small
        seq 100 >small/file
        ln -s file small/link
        platter cp through.adf::big small/link 2>message || cp small/file after-failure
        platter cp through.adf::short small/link
        cp small/file after-success'
    assert_regex "$(<message)" "No space left"
    seq 100 | cmp - after-failure
    cmp short after-success
}
