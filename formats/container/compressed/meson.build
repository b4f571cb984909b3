sources += files(
  'gzip.c',
  'xz.c',
)
