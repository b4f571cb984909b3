# For the tests of the documents and completions: what the examples speak of, and what --help lists.

make_host_files() {
    make_file game 20000
    make_file build/disk/c/list 3000
    make_file build/disk/main.o 100
    make_file workbench/S/Startup-Sequence 100
    echo list >build/disk/readme
    # One stored file, Game/data, under a header of level 0.
    poke game.lha 0 '1f 94 2d6c68302d 01000000 01000000 00603f1c 00 00 09 47616d655c64617461 0000 00 00'
    # shellcheck disable=SC2016
    printf '\0\0\3\363$VER: pfs3aio 19.2\0\0' >pfs3aio
}

make_images() {
    local file
    for file in floppy/{c/list,s/startup-sequence,readme,Disk.info} \
        system/{S/Startup-Sequence,game.lha} games/{Archives/old.lha,Games/{Old/data,Old.info}}; do
        make_file "$file" 2000
    done
    platter mkfs work.adf --from floppy
    platter part hd.hdf init -s 20M
    platter part hd.hdf add DH0 -s 5M -L System --from system
    platter part hd.hdf add DH1 -L Work --from games
    rm -r floppy system games
}

all_commands() {
    platter --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p' | grep .
}

# options_of COMMAND: the short and long options that its --help lists.
options_of() {
    platter "$1" --help | sed -nE '/^Options:/,/^$/s/^  (-., |    )(--[a-z0-9-]+).*/\1\2/p' |
        tr -s ', ' '\n' | grep .
}
