executable('fuzz', 'fuzz.c',
  '../../client/cli/typed_header.c', '../../client/cli/typed_pins.c',
  '../../client/cli/typed_time.c',
  c_args: ['-DFIXTURES="@0@"'.format(meson.project_source_root() / 'tests/fixtures')],
  dependencies: formats,
  link_args: '-fsanitize=fuzzer')
