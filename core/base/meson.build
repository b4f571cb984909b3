sources += files(
  'bitset.c',
  'bytes.c',
  'context.c',
  'error.c',
  'fd.c',
  'library.c',
  'map.c',
  'memory.c',
  'stamp.c',
  'text.c',
  'units.c',
)
