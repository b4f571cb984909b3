"""Turns what the agent recorded into a manifest and a list of problems."""
import argparse
import datetime
import hashlib
import os
import struct
import sys
from collections.abc import Iterator

from .program import Program, longs

EPOCH = datetime.datetime(1978, 1, 1)
TYPES = {2: "dir", -3: "file", 3: "softlink", 4: "hardlink-dir", -4: "hardlink-file",
         -16: "rollover"}
ERRORS = {103: "out of memory", 115: "bad number", 202: "object in use", 203: "object exists",
          204: "directory not found", 205: "object not found", 207: "object too large",
          209: "action not known", 210: "invalid name", 211: "invalid lock",
          212: "wrong object type", 213: "disk not validated", 214: "write protected",
          216: "directory not empty", 217: "too many levels", 218: "not mounted",
          219: "seek error", 220: "comment too big", 221: "disk full", 222: "delete protected",
          223: "file write protected", 224: "read protected", 225: "not a DOS disk",
          226: "no disk", 233: "is a soft link"}
ACTIONS = {8: "lock", 23: "examine", 82: "read", 1005: "open", 1024: "read link"}


def write_file(path: str, data: bytes) -> None:
    with open(path, "wb") as f:
        f.write(data)


def escape(text: str) -> str:
    return "".join("\\x%02x" % ord(c) if c < " " or c == "\\" or "\x7f" <= c < "\xa0" else c
                   for c in text)


def explain(code: int) -> str:
    return "error %d (%s)" % (code, ERRORS.get(code, "?"))


class Entry:
    def __init__(self, fib: bytes, parents: list[str]) -> None:
        self.name = fib[9:9 + min(fib[8], 107)].decode("latin-1")
        self.parts = parents + [self.name]
        self.type, = struct.unpack_from(">i", fib, 4)
        self.protection, _, self.size, _, *stamp = struct.unpack_from(">7I", fib, 116)
        try:
            date = EPOCH + datetime.timedelta(stamp[0], 60 * stamp[1], milliseconds=20 * stamp[2])
            self.date = date.strftime("%Y-%m-%d %H:%M:%S.%f")[:-4]
        except OverflowError:
            self.date = "%d/%d/%d" % tuple(stamp)
        self.comment = fib[145:145 + min(fib[144], 79)].decode("latin-1")
        self.hash, self.length, self.target, self.broken = hashlib.sha256(), 0, "", False

    def path(self) -> str:
        return escape("/".join(self.parts))

    def host_path(self, root: str) -> str:
        safe = [escape(p).replace("/", "\\x2f") for p in self.parts]
        return os.path.join(root, *("\\" + p if p in ("", ".", "..") else p for p in safe))

    def row(self) -> str:
        digest = self.hash.hexdigest() if self.type < 0 and not self.broken else "-"
        return "\t".join([self.path(), TYPES.get(self.type, str(self.type)), str(self.size), digest,
                          "%08x" % self.protection, self.date, escape(self.comment),
                          escape(self.target)])


def records(path: str) -> Iterator[tuple[str, int, int, bytes]]:
    if not os.path.exists(path):
        return
    with open(path, "rb") as f:
        while len(head := f.read(16)) == 16:
            kind, a, b, n = struct.unpack(">4I", head)
            if len(data := f.read(n)) == n:
                yield chr(kind), a, b, data


def report(results: str, program: Program, options: argparse.Namespace) -> tuple[list[str], bool]:
    """Print what the agent recorded. Returns (problems, whether it reached its end)."""
    problems, failed, entries, parents, finished = [], set(), [], [], False
    dest = options.argument if options.command == "extract" else None
    entry, doing = None, "boot"

    def end_listing() -> None:
        for e in sorted(entries, key=lambda e: e.parts):
            print(e.row())
            if e.type < 0 and e.length != e.size and not e.broken:
                problems.append("%s: size %d, but %d bytes read" % (e.path(), e.size, e.length))
        entries.clear()

    for kind, a, b, data in records(results):
        if kind in "VINZ":
            end_listing()
        if kind == "E":
            entry = Entry(data, parents[:a])
            parents = entry.parts
            entries.append(entry)
            if dest:
                os.makedirs(entry.host_path(dest) if entry.type == 2
                            else os.path.dirname(entry.host_path(dest)), exist_ok=True)
                if entry.type < 0:
                    write_file(entry.host_path(dest), b"")
        elif kind == "L":
            doing = program.labels[a][0]
        elif kind == "D":
            entry.hash.update(data)
            entry.length += len(data)
            if dest:
                with open(entry.host_path(dest), "ab") as f:
                    f.write(data)
        elif kind == "S":
            entry.target = data.decode("latin-1")
        elif kind == "H":
            entry.target = data.decode("latin-1") + ("/" + entry.target if entry.target else "")
        elif kind == "X":
            if entry:
                entry.broken = True
            if b == 224:
                print("# read-protected\t" + entry.path())
                continue
            problems.append("%s: %s: %s" % (entry.path() if entry else ":", ACTIONS[a], explain(b)))
        elif kind == "Y":
            problems.append("listing of %s: %s" % (escape("/".join(parents[:a])) or ":", explain(b)))
        elif kind == "V":
            root = Entry(data, [])
            print("# root\t%s\t%s" % (escape(root.name), root.date))
        elif kind == "N":
            print("# handler\tPFS3 %d.%d" % (a >> 16, a & 0xFFFF))
        elif kind == "I":
            _, _, state, total, used, size, disktype = struct.unpack_from(">7I", data)
            print("# blocks\ttotal=%d\tused=%d\tfree=%d\tblocksize=%d"
                  % (total, used, total - used, size))
            if state == 81:
                problems.append("the volume is not validated")
            if disktype >> 8 != 0x444F53:
                problems.append("no valid volume: disk type %r" % longs(disktype))
        elif kind == "Q":
            for text in data.decode("latin-1").split("\0")[:-1]:
                text = " ".join(text.split())
                # Formatting PFS3 shows a banner, and a warning on very large partitions.
                if "xperimental" in text:
                    print("# notice\t" + text)
                elif "Open Source Version" not in text:
                    problems.append("requester: " + text)
        elif kind == "F" and a not in failed:
            failed.add(a)
            label, must_fail = program.labels[a]
            if must_fail:
                print("# refused\t%s\t%s" % (label, explain(b)))
            else:
                problems.append("%s: %s" % (label, explain(b)))
        elif kind == "Z":
            finished = True
            if options.keep:
                print("amiga-run: tasks put back on the ready list:", b, file=sys.stderr)
            if a:
                problems.append("the handler crashed or kept showing requesters")
    end_listing()
    if not finished:
        problems.append("last operation: " + doing + (", at " + entry.path() if entry else ""))
    else:
        problems += [label + ": succeeded, but should have failed"
                     for i, (label, must_fail) in enumerate(program.labels)
                     if must_fail and i not in failed]
    return problems, finished
