sources += files(
  'block.c',
  'code.c',
  'edit.c',
  'entry.c',
  'executable.c',
  'flipped_bit.c',
  'handlers.c',
  'header.c',
  'load.c',
  'table.c',
)
