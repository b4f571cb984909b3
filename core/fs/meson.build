sources += files(
  'attrs.c',
  'datestamp.c',
)
