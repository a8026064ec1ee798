executable('fuzz', 'fuzz.c', 'guard.c', 'sample.c', 'store.c', program_source,
  '../../client/java/class_file.c',
  '../../client/cli/typed_header.c', '../../client/cli/typed_pins.c',
  '../../client/cli/typed_time.c',
  c_args: guard_args + ['-DFIXTURES="@0@"'.format(meson.project_source_root() / 'tests/fixtures')],
  dependencies: [daemon, client],
  link_args: '-fsanitize=fuzzer')
