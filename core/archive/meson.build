sources += files(
  'decompress.c',
  'dereference.c',
  'libarchive.c',
  'output.c',
  'sink.c',
  'source.c',
  'spool.c',
  'stream.c',
  'surplus.c',
)
