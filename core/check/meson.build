sources += files(
  'check.c',
  'claims.c',
  'cross_links.c',
  'orphans.c',
  'run.c',
  'strays.c',
)
