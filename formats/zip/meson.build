sources += files(
  'zip.c',
)
