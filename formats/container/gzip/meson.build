sources += files(
  'gzip.c',
)
