sources += files(
  'broken.c',
  'check.c',
  'check_flaws.c',
  'check_tables.c',
  'driver.c',
  'entry.c',
  'fat.c',
  'lost.c',
  'region.c',
  'salvage.c',
  'size.c',
  'table.c',
)
