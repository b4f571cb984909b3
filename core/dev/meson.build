sources += files(
  'dev.c',
  'overlay.c',
  'reader.c',
)
