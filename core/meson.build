# In the order of the layers.
foreach part : [
  'base',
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
]
  subdir(part)
endforeach
