# In the order of the layers.
foreach part : [
  'base',
  'os',
  'dev',
  'image',
  'amiga',
  'fs',
  'check',
  'disk',
  'tree',
  'host',
  'archive',
  'copy',
  'ops',
]
  subdir(part)
endforeach
