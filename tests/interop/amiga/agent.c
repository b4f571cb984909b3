/*
 * Runs on the emulated Amiga, with no C library. It reads commands from SYS:commands, sends them
 * to a handler as DOS packets, and records the answers in SYS:results.
 */
typedef unsigned char u8;
typedef unsigned long u32;
typedef long s32;

#define L(p, off) (*(u32 *)((u8 *)(p) + (off)))
#define BPTR(p) ((u32)(p) >> 2)
#define ADDR(b) ((u8 *)((b) << 2))
#define CHUNK 65536
#define SIG_NOTE 0x8000
#define MAX_DEPTH 200

/* Offsets in the libraries' jump tables. */
enum {
    DOS_OPEN = 30,
    DOS_CLOSE = 36,
    DOS_READ = 42,
    DOS_WRITE = 48,
    DOS_LOAD_SEG = 150,
    DOS_DEVICE_PROC = 174,
    DOS_DELAY = 198,
    DOS_CREATE_NEW_PROC = 498,
};
enum {
    EXEC_DISABLE = 120,
    EXEC_ENABLE = 126,
    EXEC_ENQUEUE = 270,
    EXEC_WAIT = 318,
    EXEC_SIGNAL = 324,
    EXEC_PUT_MSG = 366,
    EXEC_GET_MSG = 372,
    EXEC_SET_FUNCTION = 420,
    EXEC_OPEN_RESOURCE = 498,
    EXEC_OPEN_LIBRARY = 552,
    EXEC_COPY_MEM = 624,
    EXEC_CREATE_MSG_PORT = 666,
};
enum {
    EXPANSION_MAKE_DOS_NODE = 144,
    EXPANSION_ADD_DOS_NODE = 150,
};
/* Fields of ExecBase. */
enum { THIS_TASK = 276, READY_TASKS = 406 };

/* call(base, offset, regs): regs holds d0-d4 and a0-a3. */
u32 call(u32 base, s32 offset, const u32 *regs);
void requester_hook(void), alert_hook(void);
__asm__(".section .entry,\"ax\"\n"
        ".globl _start\n"
        "_start: movem.l %d2-%d7/%a2-%a6,-(%sp)\n"
        "  move.l %sp,%a5\n  lea stack+262144,%sp\n  jsr agent\n  move.l %a5,%sp\n"
        "  movem.l (%sp)+,%d2-%d7/%a2-%a6\n  moveq #0,%d0\n  rts\n"
        ".text\n"
        "call: movem.l %d2-%d4/%a2-%a4/%a6,-(%sp)\n"
        "  move.l 32(%sp),%a6\n  move.l %a6,%a4\n  add.l 36(%sp),%a4\n"
        "  move.l 40(%sp),%a0\n  movem.l (%a0),%d0-%d4/%a0-%a3\n  jsr (%a4)\n"
        "  movem.l (%sp)+,%d2-%d4/%a2-%a4/%a6\n  rts\n"
        "requester_hook: move.l %a3,-(%sp)\n  move.l %a1,-(%sp)\n"
        "  jsr on_requester\n  addq.l #8,%sp\n  moveq #0,%d0\n  rts\n"
        "alert_hook: move.l %d7,-(%sp)\n  jsr on_alert\n  addq.l #4,%sp\n  rts\n");
enum { D0, D1, D2, D3, D4, A0, A1, A2, A3 };
#define CALL(base, off, ...) call(base, -(off), (u32[9]){__VA_ARGS__})

u32 stack[65536];
static u32 sys, dos, expansion, self, in, out, pulse, reply, handler, res2;
static u32 slot[512], handle[16], chunk[CHUNK / 4], argbuf[5][CHUNK / 4 + 1];
static u8 notes[16384];
static volatile u32 noted, reported, crashed, watch[64], watched, requeued;

void *memset(void *p, int c, unsigned n)
{
    for (u8 *q = p; n--;)
        *q++ = c;
    return p;
}
void *memcpy(void *p, const void *s, unsigned n)
{
    for (unsigned i = 0; i < n; i++)
        ((u8 *)p)[i] = ((const u8 *)s)[i];
    return p;
}
static u32 length(const void *s)
{
    u32 n = 0;
    while (((const u8 *)s)[n])
        n++;
    return n;
}

/* Buffered, because each request to the host costs task switches. */
static void get(u8 *p, u32 n)
{
    static u8 buffer[8 * CHUNK];
    static s32 have, at;
    while (n) {
        if (at == have) {
            have = CALL(dos, DOS_READ, [D1] = in, (u32)buffer, sizeof buffer);
            at = 0;
        }
        if (have <= 0)
            return;
        u32 k = n < have - at ? n : have - at;
        CALL(sys, EXEC_COPY_MEM, k, [A0] = (u32)buffer + at, (u32)p);
        at += k;
        p += k;
        n -= k;
    }
}
static void put(const void *p, u32 n)
{
    if (n)
        CALL(dos, DOS_WRITE, [D1] = out, (u32)p, n);
}
static void record(u32 kind, u32 a, u32 b, const void *p, u32 n)
{
    static u32 head[4 + 128];
    u32 small = n <= 512 ? n : 0;
    head[0] = kind;
    head[1] = a;
    head[2] = b;
    head[3] = n;
    if (small)
        CALL(sys, EXEC_COPY_MEM, small, [A0] = (u32)p, (u32)(head + 4));
    put(head, 16 + small);
    put(p, n - small);
}

static void report_notes(void)
{
    u32 end = noted;
    if (end != reported)
        record('Q', 0, 0, notes + reported, end - reported);
    reported = end;
}

static void quit(void)
{
    report_notes();
    record('Z', crashed, requeued, 0, 0);
    CALL(dos, DOS_CLOSE, [D1] = out);
    u32 uae = CALL(sys, EXEC_OPEN_RESOURCE, [A1] = (u32) "uae.resource");
    ((void (*)(u32))((uae ? L(uae, 42) : 0xf00000) + 0xff60))(13);
    for (;;)
        CALL(sys, EXEC_WAIT, 0);
}

/* These run in the handler's task, so they only leave a note for the agent. */
static void note(u8 c)
{
    if (noted < sizeof notes)
        notes[noted++] = c;
    else
        crashed = 1;
}
static void note_hex(u32 v)
{
    for (int s = 28; s >= 0; s -= 4)
        note("0123456789abcdef"[v >> s & 15]);
}
void on_requester(u32 *easy, u32 *args)
{
    for (u8 *f = (u8 *)easy[3]; *f; f++) {
        if (*f != '%' || !args) {
            note(*f);
            continue;
        }
        do
            f++;
        while (*f == 'l' || (*f && *f < 'A'));
        if (!*f)
            break;
        if (*f == 's')
            for (u8 *s = (u8 *)*args; s && *s; s++)
                note(*s);
        else {
            note('$');
            note_hex(*args);
        }
        args++;
    }
    note(0);
    CALL(sys, EXEC_SIGNAL, SIG_NOTE, [A1] = self);
}
void on_alert(u32 code)
{
    for (const char *s = "crash: alert $"; *s; s++)
        note(*s);
    note_hex(code);
    note(0);
    crashed = 1;
    if (L(sys, THIS_TASK) == self)
        quit();
    CALL(sys, EXEC_SIGNAL, SIG_NOTE, [A1] = self);
    for (;;)
        CALL(sys, EXEC_WAIT, 0);
}

static s32 packet(u32 type, u32 a, u32 b, u32 c, u32 d, u32 e)
{
    static u32 msg[5], pkt[12];
    L(msg, 10) = (u32)pkt;
    L(msg, 14) = reply;
    pkt[0] = (u32)msg;
    pkt[1] = reply;
    pkt[2] = type;
    pkt[3] = pkt[4] = 0;
    pkt[5] = a;
    pkt[6] = b;
    pkt[7] = c;
    pkt[8] = d;
    pkt[9] = e;
    CALL(sys, EXEC_PUT_MSG, [A0] = handler, (u32)msg);
    while (!CALL(sys, EXEC_GET_MSG, [A0] = reply)) {
        CALL(sys, EXEC_WAIT, SIG_NOTE | 1UL << ((u8 *)reply)[15]);
        report_notes();
        if (crashed)
            quit();
    }
    report_notes();
    res2 = pkt[4];
    return pkt[3];
}
#define PKT(type, a, b, c) packet(type, a, b, c, 0, 0)
enum {
    LOCK = 8,
    UNLOCK = 15,
    EXAMINE = 23,
    EXNEXT = 24,
    PARENT = 29,
    READ = 'R',
    OPEN_OLD = 1005,
    CLOSE = 1007,
    READ_LINK = 1024,
    IS_PFS = 2211
};

static void failed(u32 type)
{
    record('X', type, res2, 0, 0);
}

/* Reports the names from a lock up to the root, and frees the lock. */
static void link_target(u32 lock)
{
    static u32 fib[65];
    for (int depth = 0; lock && depth < MAX_DEPTH; depth++) {
        if (!PKT(EXAMINE, lock, BPTR(fib), 0))
            failed(EXAMINE);
        u32 up = PKT(PARENT, lock, 0, 0);
        PKT(UNLOCK, lock, 0, 0);
        if (up)
            record('H', 0, 0, (u8 *)fib + 9, ((u8 *)fib)[8]);
        lock = up;
    }
}

static void copy_out(u32 dir, u32 name)
{
    memset(handle, 0, sizeof handle);
    if (!PKT(OPEN_OLD, BPTR(handle), dir, name)) {
        failed(OPEN_OLD);
        return;
    }
    s32 n;
    while ((n = PKT(READ, handle[9], (u32)chunk, CHUNK)) > 0)
        record('D', 0, 0, chunk, n);
    if (n < 0)
        failed(READ);
    PKT(CLOSE, handle[9], 0, 0);
}

static void walk(u32 dir, u32 depth)
{
    static u32 fibs[MAX_DEPTH][65], name[29]; /* static: a BPTR needs 4-byte alignment */
    if (depth >= MAX_DEPTH) {
        res2 = 217;
        failed(EXAMINE);
        return;
    }
    u32 *fib = memset(fibs[depth], 0, 260), lock;
    if (!PKT(EXAMINE, dir, BPTR(fib), 0)) {
        failed(EXAMINE);
        return;
    }
    if (!depth)
        record('V', 0, 0, fib, 260);
    while (PKT(EXNEXT, dir, BPTR(fib), 0)) {
        s32 type = fib[1];
        record('E', depth, 0, fib, 260);
        memset(name, 0, sizeof name);
        memcpy(name, fib + 2, 108);
        ((u8 *)name)[1 + (*(u8 *)name < 108 ? *(u8 *)name : 107)] = 0;
        if (type == 3) {
            memset(chunk, 0, 1024);
            if (packet(READ_LINK, dir, (u32)name + 1, (u32)chunk, 1023, 0) < 0)
                failed(READ_LINK);
            else
                record('S', 0, 0, chunk, length(chunk));
            continue;
        }
        if (type < 0)
            copy_out(dir, BPTR(name));
        if (type < 0 && type != -4)
            continue;
        if (!(lock = PKT(LOCK, dir, BPTR(name), -2)))
            failed(LOCK);
        else if (type == 4 || type == -4)
            link_target(lock);
        else {
            walk(lock, depth + 1);
            PKT(UNLOCK, lock, 0, 0);
        }
    }
    if (res2 != 232)
        record('Y', depth, res2, 0, 0);
}

/* Starts a handler on a new device node: pfs3aio if pfs, else the ROM's. */
static u32 mount(const u32 *env, u32 pfs)
{
    static char name[] = "JUDGE@:";
    u32 parms[4 + 20] = {(u32)name, (u32) "uaehf.device", 0, 0};
    memcpy(parms + 4, env, 17 * 4);
    parms[4] = 16;
    name[5]++;
    name[6] = 0;
    u32 *node = (u32 *)CALL(expansion, EXPANSION_MAKE_DOS_NODE, [A0] = (u32)parms);
    name[6] = ':';
    node[5] = 32768;
    node[9] = -1;
    if (pfs)
        node[8] = CALL(dos, DOS_LOAD_SEG, [D1] = (u32) "SYS:handler");
    else
        for (u32 e = L(CALL(sys, EXEC_OPEN_RESOURCE, [A1] = (u32) "FileSystem.resource"), 18);
             L(e, 0); e = L(e, 0))
            if (L(e, 14) >> 8 == 0x444f53 && L(e, 54))
                node[8] = L(e, 54);
    if (!node[8])
        return 0;
    CALL(expansion, EXPANSION_ADD_DOS_NODE, -128, 0, [A0] = (u32)node);
    u32 port = CALL(dos, DOS_DEVICE_PROC, [D1] = (u32)name);
    if (port) {
        watch[watched] = L(port, 16);
        watched++;
    }
    return port;
}

/* Now and then this ROM drops a task that is ready to run from its ready list,
   and everything waits for ever. Put such tasks back. Also tell the host when a
   handler is merely busy, so that it does not take that for a stall. */
static void watchdog(void)
{
    for (u32 busy = 0;;) {
        CALL(dos, DOS_DELAY, [D1] = 5);
        if (busy > 20) {
            CALL(dos, DOS_WRITE, [D1] = pulse, (u32) ".", 1);
            busy = 0;
        }
        CALL(sys, EXEC_DISABLE, 0);
        for (u32 i = 0; i < watched; i++) {
            u32 t = L(sys, READY_TASKS);
            while (L(t, 0) && t != watch[i])
                t = L(t, 0);
            busy += t == watch[i] && i >= 2;
            if (t == watch[i] || ((u8 *)watch[i])[15] != 3)
                continue;
            CALL(sys, EXEC_ENQUEUE, [A0] = sys + READY_TASKS, watch[i]);
            requeued++;
        }
        CALL(sys, EXEC_ENABLE, 0);
    }
}

void agent(void)
{
    sys = *(volatile u32 *)4;
    self = L(sys, THIS_TASK);
    L(self, 58) = (u32)stack;
    L(self, 62) = (u32)stack + sizeof stack;
    L(self, 184) = -1;
    dos = CALL(sys, EXEC_OPEN_LIBRARY, 0, [A1] = (u32) "dos.library");
    expansion = CALL(sys, EXEC_OPEN_LIBRARY, 0, [A1] = (u32) "expansion.library");
    u32 intuition = CALL(sys, EXEC_OPEN_LIBRARY, 0, [A1] = (u32) "intuition.library");
    CALL(sys, EXEC_SET_FUNCTION, (u32)requester_hook, [A0] = -588, intuition);
    CALL(sys, EXEC_SET_FUNCTION, (u32)requester_hook, [A0] = -594, intuition);
    CALL(sys, EXEC_SET_FUNCTION, (u32)alert_hook, [A0] = -108, sys);
    reply = CALL(sys, EXEC_CREATE_MSG_PORT, 0);
    u32 tags[] = {0x800003eb, (u32)watchdog, 0x800003f3, 16384, 0x800003f5, 20, 0};
    CALL(dos, DOS_CREATE_NEW_PROC, [D1] = (u32)tags);
    in = CALL(dos, DOS_OPEN, [D1] = (u32) "SYS:commands", 1005);
    out = CALL(dos, DOS_OPEN, [D1] = (u32) "SYS:results", 1006);
    pulse = CALL(dos, DOS_OPEN, [D1] = (u32) "SYS:pulse", 1006);
    watch[0] = self;
    watch[1] = L(L(ADDR(out), 8), 16);
    watched = 2;

    /* A command: id, operation, result slot, commands to skip after a failure,
       the value that means failure, then five arguments (kind, value). */
    for (u32 skip = 0, id = -1;;) {
        u32 c[15] = {0}, arg[5];
        s32 result = 1;
        get((u8 *)c, sizeof c);
        if (!c[1])
            quit();
        for (int i = 0; i < 5; i++) {
            u32 kind = c[5 + 2 * i], value = c[6 + 2 * i];
            if (kind == 'a' || kind == 'b')
                get((u8 *)argbuf[i], value);
            if (kind == 'f' && !skip)
                memset(handle, 0, sizeof handle);
            arg[i] = kind == 'a'   ? (u32)argbuf[i]
                     : kind == 'b' ? BPTR(argbuf[i])
                     : kind == 's' ? slot[value]
                     : kind == 'f' ? BPTR(handle)
                     : kind == 'h' ? handle[9]
                                   : value;
        }
        if (skip) {
            skip--;
            continue;
        }
        if (c[0] != id)
            record('L', id = c[0], 0, 0, 0);
        res2 = 0;
        if (c[1] == -1UL)
            result = handler = mount((u32 *)arg[0], arg[1]);
        else if (c[1] == -2UL)
            result = handler = arg[0];
        else if (c[1] == -3UL)
            walk(arg[0], 0);
        else
            result = packet(c[1], arg[0], arg[1], arg[2], arg[3], arg[4]);
        slot[c[2]] = result;
        if (c[1] == 25)
            record('I', 0, 0, argbuf[0], 36);
        if (c[1] == IS_PFS && result)
            record('N', res2, 0, 0, 0);
        if (c[1] == 'W' ? (u32)result != arg[2] : (u32)result == c[4]) {
            record('F', c[0], res2, 0, 0);
            skip = c[3];
        }
        if (!handler)
            quit();
    }
}
