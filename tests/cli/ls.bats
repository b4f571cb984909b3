#!/usr/bin/env bats
# ls, cat and info.

load helpers

setup() {
    common_setup
    export SOURCE_DATE_EPOCH=1000000000
    mkdir -p tree/dir/inner
    echo b >tree/b.txt
    echo aa >tree/A.txt
    echo star >'tree/*.txt'
    echo deep >tree/dir/inner/deep
    platter mkfs -t ffs -L Work work.adf --from tree
}

@test "ls sorts by name, and -R heads each directory" {
    run -0 platter ls work.adf
    assert_output $'*.txt\nA.txt\nb.txt\ndir'
    run -0 platter ls -R work.adf::dir
    assert_output $'work.adf::dir:\ninner\n\nwork.adf::dir/inner:\ndeep'
    run -0 platter ls -d work.adf::dir work.adf::dir/inner/../inner/deep
    assert_output $'dir\ndir/inner/deep'
}

@test "ls -l shows protection, size, date, links and comments" {
    platter attr --protect -s--rw-d --comment 'a note' --date '1994-01-31 12:00:05' work.adf::A.txt
    platter ln -s dir/inner work.adf::soft
    platter ln -i work.adf b.txt hard
    run -0 platter ls -l work.adf
    assert_line '- -s--rw-d       3  1994-01-31 12:00:05  A.txt  : a note'
    assert_line 'd ----rwed       -  2001-09-09 01:46:40  dir'
    assert_line 'l ----rwed       9  2001-09-09 01:46:40  soft -> dir/inner'
    assert_line '- ----rwed       2  2001-09-09 01:46:40  hard => b.txt'
    assert_equal "$(platter ls work.adf::soft)" deep
}

@test "ls --json gives each entry's path from the root" {
    platter ln -i work.adf dir link
    run -0 platter ls -R --json work.adf
    assert_equal "$(jq -r '"\(.path) \(.type) \(.size) \(.hardlink) \(.target)"' <<<"$output" | tail -n 4)" \
        $'dir dir 0 null null\ndir/inner dir 0 null null\ndir/inner/deep file 5 null null\nlink dir 0 true dir'
    assert_equal "$(platter ls --json work.adf::b.txt | jq -c '[.mtime, .protection, .comment]')" \
        '["2001-09-09T01:46:40Z","----rwed",""]'
}

@test "patterns follow the volume's case, and a name as typed wins" {
    assert_equal "$(platter cat 'work.adf::*.txt')" star
    assert_equal "$(platter cat 'work.adf::[a-b].TX?')" $'aa\nb'
    assert_equal "$(platter cat 'work.adf::[!a*].txt')" b
    assert_equal "$(platter cat 'work.adf::*/*/d*p')" deep
    run -1 platter ls 'work.adf::*.none'
    assert_output --partial "no match"
    platter mkfs -t fsfs -s 1M exact.img --from tree
    assert_equal "$(platter cat 'exact.img::[a-b].txt')" b
}

@test "a missing operand is named, and the rest is still delivered" {
    run -1 platter cat work.adf::none work.adf::dir work.adf::b.txt/x work.adf::b.txt
    assert_line 'platter: cat: work.adf::none: no such file or directory'
    assert_line 'platter: cat: work.adf::dir: is a directory'
    assert_line 'platter: cat: work.adf::b.txt/x: not a directory'
    assert_line b
}

@test "cat follows Amiga links, and ends on a loop" {
    platter ln -s /inner/deep work.adf::dir/inner/up
    platter ln -s :b.txt work.adf::dir/rooted
    platter ln -s work:A.txt work.adf::dir/labelled
    platter ln -s Other:A.txt work.adf::away
    platter ln -s loop work.adf::loop
    platter ln -i work.adf dir/inner hard
    assert_equal "$(platter cat -i work.adf hard/up dir/rooted dir/labelled hard/../rooted)" $'deep\nb\naa\nb'
    run -1 platter cat work.adf::away
    assert_output --partial "on another volume"
    run -1 platter cat work.adf::loop
    assert_output --partial "too many levels of links"
}

@test "--local-time moves dates by the zone, and the zone alone does not" {
    TZ=XXX-2 platter attr --local-time --date '2000-06-01 12:00' work.adf::b.txt
    assert_equal "$(TZ=XXX-2 platter ls --json work.adf::b.txt | jq -r .mtime)" 2000-06-01T12:00:00Z
    assert_equal "$(TZ=XXX-2 platter ls --json --local-time work.adf::b.txt | jq -r .mtime)" 2000-06-01T10:00:00Z
}

@test "info counts space exactly, and draws it" {
    platter mkfs -L Blank blank.adf
    assert_equal "$(platter info --json blank.adf | jq -c '[.image, .volume, .label, .offset, .block_size, .free_bytes]')" \
        "[\"blank.adf\",1,\"Blank\",0,512,$((1756 * 512))]"
    run -0 platter info --map blank.adf work.adf
    assert_line --regexp '^  Label +Work$'
    assert_line --regexp '^ +768 (·){56}█(·){7}$'
    run -2 platter info --map --json blank.adf
}

@test "files are listed before directories, however many images there are" {
    run -0 platter ls work.adf::dir work.adf::b.txt
    assert_output $'b.txt\n\nwork.adf::dir:\ninner'
    tee {1..12}.adf <work.adf >/dev/null
    assert_equal "$(platter ls {1..12}.adf::dir | grep -cx inner)" 12
}
