sources += files(
  'codec.c',
  'gzip.c',
  'xz.c',
)
