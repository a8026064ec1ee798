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

# Not b_lto, whose default cannot depend on the compiler. Clang's archives need an ar that knows them.
lto = get_option('lto').disable_auto_if(get_option('b_sanitize') != 'none' or
  get_option('optimization') in ['0', 'g'] or meson.is_subproject())
if lto.allowed() and not get_option('b_lto')
  lto_works = (cc.links('int main(void) { return 0; }', args: ['-flto=auto', '-Werror'], name: 'LTO') and
    (cc.get_id() == 'gcc' or find_program('llvm-ar', required: false).found()))
  if lto.require(lto_works, error_message: 'this compiler cannot do it').allowed()
    add_project_arguments('-flto=auto', language: 'c')
    add_project_link_arguments('-flto=auto', language: 'c')
  endif
endif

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
# nodelete: a TLS library keeps pointers to our callbacks for as long as the process lives.
# now: binding a symbol on its first use takes more stack than a hook on libc may.
foreach name, sources : stubs
  shared_library('pinstore-' + name, sources,
    include_directories: root,
    # Link-time optimisation loses the hooks' versions.
    c_args: [guard_args, '-fno-lto'],
    gnu_symbol_visibility: 'hidden',
    dependencies: stub_needs,
    link_args: ['-Wl,-z,nodelete,-z,now', name == 'module' ? [] : '-Wl,--version-script=' + stub_map],
    link_depends: stub_map,
    install: true,
    install_dir: shim_folder)
endforeach
foreach name, adapter : adapters
  shared_module('pinstore-' + name, adapter['sources'],
    objects: [adapter_objects, adapter['objects']],
    include_directories: root,
    dependencies: [adapter_needs, adapter['needs']],
    link_args: ['-Wl,-z,nodelete', '-Wl,--version-script=' + adapter_map],
    link_depends: adapter_map,
    install: true,
    install_dir: shim_folder)
endforeach
if gnutls.found()
  shared_module('pinstore-gnutls-trial', 'client/cli/machine/trial_gnutls.c',
    include_directories: root, dependencies: gnutls, install: true, install_dir: shim_folder)
endif
if with_java
  custom_target(input: 'client/java/PinstoreTrial.java', output: 'PinstoreTrial.class',
    command: java_compile, install: true, install_dir: shim_folder)
endif
if nss.found()
  configure_file(input: 'client/firefox/autoconfig.js', output: 'pinstore-firefox.js', copy: true,
    install_dir: shim_folder)
endif
# With no libc to link, these need no 32-bit libraries to build.
if host_machine.cpu_family() == 'x86_64'
  foreach name, flags : {'guard': '-DIDLE_PRELOAD', 'module': []}
    custom_target(input: idle_source, output: 'libpinstore-@0@-i386.so'.format(name),
      command: [cc.cmd_array(), '-m32', '-shared', '-fPIC', '-nostdlib', '-s', '-Wl,-z,now', flags,
        '@INPUT@', '-o', '@OUTPUT@'],
      install: true,
      install_dir: shim_folder)
  endforeach
endif
# By this a program of ours tells a guard that it judges a connection for itself.
exempt_export = '-Wl,--export-dynamic-symbol=pinstore_guard_exempt'

shim_from_bindir = run_command('realpath', '-ms', '--relative-to',
  get_option('prefix') / get_option('bindir'), get_option('prefix') / shim_folder, check: true)
data_from_bindir = run_command('realpath', '-ms', '--relative-to',
  get_option('prefix') / get_option('bindir'),
  get_option('prefix') / get_option('datadir') / 'pinstore', check: true)
pinstore = executable('pinstore', cli_sources, operators_source, program_source,
  link_args: exempt_export,
  c_args: [
    guard_args,
    '-DSHIM_FOLDER_FROM_BINDIR="@0@"'.format(shim_from_bindir.stdout().strip()),
    '-DDATA_FOLDER_FROM_BINDIR="@0@"'.format(data_from_bindir.stdout().strip()),
  ],
  dependencies: [client, formats, libcurl, dependency('dl')],
  install: true)

pinstored = executable('pinstored', daemon_main, dependencies: daemon, link_args: exempt_export,
  install: true)

subdir('docs/man')
subdir('packaging')
subdir('tests')
