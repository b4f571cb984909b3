#!/usr/bin/env bats
# What `meson install` leaves, used from where it lands; and life without the optional libraries.

load helpers
load docs

install_here() {
    need_tool meson
    meson install -C "${PLATTER%/cmd/*}" --no-rebuild --quiet --destdir "$PWD/root"
    bin=$(dirname "$(find "$PWD/root" -type f -path '*/bin/platter')")
    PATH=$bin:$PATH:/usr/sbin:/sbin
}

# without LIBRARY...: the loader meets an empty file first, and gives up.
without() {
    [[ $(uname) == Linux ]] || skip "this hides libraries from Linux's loader"
    mkdir hidden
    (cd hidden && touch "$@")
    export LD_LIBRARY_PATH=$PWD/hidden
}

@test "every page and completion is installed" {
    need_tool scdoc
    install_here
    for source in "$TESTS_DIR"/../man/*.scd; do
        page=$(basename "$source" .scd)
        assert [ -s "$bin/../share/man/man${page##*.}/$page" ]
    done
    assert [ -s "$bin/../share/bash-completion/completions/platter" ]
    assert [ -s "$bin/../share/zsh/site-functions/_platter" ]
    assert [ -s "$bin/../share/fish/vendor_completions.d/platter.fish" ]
}

@test "each file system has its links, and mkfs(8) and fsck(8) find them" {
    install_here
    [[ $(fsck --version 2>&1) == *util-linux* ]] || skip "util-linux is not installed"
    # The first type of each driver, as the help lists them.
    run -0 platter mkfs --help
    for type in $(sed -n '/^Types/,$s/^  \([a-z0-9]*fs[0-9]*\)\( .*\)*$/\1/p' <<<"$output") ffs; do
        mkfs -t "$type" -s 20M --no-sync "$type.img"
        assert_equal "$(platter info --json "$type.img" | jq -r .type)" "$type"
        fsck -t "$type" -a -f "$PWD/$type.img"
    done
    assert [ -e mothfs.img ]
    poke ffs.img '20480 * 512 + 20' ffffffff
    run -4 fsck -t affs -n "$PWD/ffs.img"
    run -1 fsck -t affs -y "$PWD/ffs.img"
}

@test "without the libraries, plain images work" {
    without libarchive.so.13 liblhasa.so.0 liblzma.so.5 libz.so.1 libutf8proc.so.{2,3}
    make_host_files
    make_images
    platter cp -r work.adf:: hd.hdf::DH1:
    platter cp -r build/disk/. work.adf::
    platter cp work.adf::c/list list
    cmp list build/disk/c/list
    assert_clean work.adf hd.hdf
}

@test "without libarchive, only what needs it fails, and says why" {
    make_host_files
    tar cf disk.tar -C build/disk .
    without libarchive.so.13
    platter mkfs work.adz --from game.lha
    assert_refused 1 'needs the library libarchive' work.adz platter import disk.tar work.adz::
    assert_refused 1 'needs the library libarchive' work.adz platter export work.adz:: out.tar
    assert_refused 1 'needs the library libarchive' work.adz platter mkfs new.adf --from disk.tar
    assert [ ! -e out.tar ]
    assert [ ! -e new.adf ]
}
