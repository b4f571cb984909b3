sources += files(
  'block.c',
  'edit.c',
  'entry.c',
  'handlers.c',
  'header.c',
  'load.c',
  'table.c',
)
