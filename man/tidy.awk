# Tidies the output of scdoc until `mandoc -Tlint` has nothing to say: a title in capitals, no
# paragraph that is empty, and no line over 80 bytes where text is filled.

# mandoc counts a character beyond ASCII as its escape, such as \[u00D7].
function width(text) {
    gsub(/[\300-\377][\200-\277]*/, "12345678", text)
    return length(text)
}

function fold(text,    at) {
    while (width(text) > 80) {
        # A line must not begin like a request, or with a blank, nor end in an escape.
        for (at = 80; at > 1; at--)
            if (substr(text, at - 1, 3) ~ /^[^ \\] [^ .']/ && width(substr(text, 1, at)) <= 80)
                break
        if (at == 1)
            break
        print substr(text, 1, at - 1)
        text = substr(text, at + 1)
    }
    print text
}

/^\.TH / {
    print ".nr HY 0" # or groff's TH turns hyphenation on again
    $2 = toupper($2)
    $0 = $0 " \"platter " version "\""
}
/^\.(nf|TS)$/ { verbatim = 1 }
/^\.(fi|TE)$/ { verbatim = 0 }

/^\.PP?$/ && !verbatim { paragraph = !after_heading; next }
/^\.RE$/ { print; next }
/^\.S[HS] / { paragraph = 0 }

{
    if (paragraph)
        print ".PP"
    paragraph = 0
    after_heading = /^\.(TH|SH|SS) /
    if (verbatim || /^\./)
        print
    else
        fold($0)
}
