project('pinstore', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.63',
  default_options: ['c_std=c11', 'warning_level=3', 'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
if cc.get_define('__GLIBC__', prefix: '#include <limits.h>') == ''
  error('pinstore needs glibc, and this compiler builds for another C library, such as musl.',
    'Build it on a system with glibc, or set CC to a compiler for glibc.')
endif

# On 32-bit systems these widen time_t and off_t for us, but not for the libraries that we link.
# So no time_t, timeval or timespec may pass to a library other than glibc.
add_project_arguments('-D_TIME_BITS=64', '-D_FILE_OFFSET_BITS=64', language: 'c')

add_project_arguments(
  '-D_GNU_SOURCE', '-DPINSTORE_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-Wshadow', '-Wvla', '-Wformat-security', '-Wstrict-prototypes',
    '-Wmissing-prototypes', '-Wno-missing-field-initializers', '-Wno-overlength-strings',
    '-fno-semantic-interposition'),
  language: 'c')

root = include_directories('.')
threads = dependency('threads')
libssl = dependency('libssl', version: '>= 3.0')
libcrypto = dependency('libcrypto', version: '>= 3.0')
jansson = dependency('jansson', version: '>= 2.14')

subdir('common')
subdir('client')

if not get_option('programs').disable_auto_if(meson.is_subproject()).allowed()
  subdir_done()
endif

libcurl = dependency('libcurl', version: '>= 7.88')

subdir('formats')
subdir('schema')
subdir('daemon')
subdir('client/cli')
subdir('client/guard')

# The programs are linked here, so that they stand side by side at the top of the build folder.
shim_folder = get_option('libdir') / 'pinstore'
shim = shared_library('pinstore-shim', shim_sources,
  dependencies: [client, dependency('dl')],
  link_args: ['-Wl,--version-script=' + shim_map, '-Wl,--exclude-libs,ALL'],
  link_depends: shim_map,
  install: true,
  install_dir: shim_folder)

shim_from_bindir = run_command('realpath', '-ms', '--relative-to',
  get_option('prefix') / get_option('bindir'), get_option('prefix') / shim_folder, check: true)
pinstore = executable('pinstore', cli_sources,
  c_args: [
    '-DSHIM_NAME="libpinstore-shim.so"',
    '-DSHIM_FOLDER_FROM_BINDIR="@0@"'.format(shim_from_bindir.stdout().strip()),
  ],
  dependencies: [client, formats, libcurl],
  install: true)

pinstored = executable('pinstored', daemon_main, dependencies: daemon, install: true)

subdir('docs/man')
subdir('packaging')
subdir('tests')
