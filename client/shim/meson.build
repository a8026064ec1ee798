shim_sources = files(
  'shim.c',
  'voice.c',
)
shim_map = meson.current_source_dir() / 'shim.map'
