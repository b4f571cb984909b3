sources += files(
  'datestamp.c',
)
