sources += files(
  'dev.c',
  'reader.c',
)
