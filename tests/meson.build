if get_option('benchmark')
  subdir('bench')
endif
if get_option('fuzzers')
  subdir('fuzz')
endif
if not get_option('tests')
  subdir_done()
endif

# These use the shared library and its public headers alone, as any program would.
executable('client', 'tools/client.c', 'tools/client_curl.c', 'tools/client_tls.c',
  dependencies: [pinstore_dep, jansson, libcurl, threads])
if gnutls.found()
  executable('gnutls-client', 'tools/gnutls_client.c', 'tools/gnutls_keys.c',
    'tools/gnutls_verify.c', include_directories: public_headers, export_dynamic: true,
    dependencies: [gnutls, jansson, threads, dependency('dl')])
  executable('first-stub', 'tools/first_stub.c', dependencies: [gnutls, dependency('dl')])
endif
if with_java
  foreach name : ['JavaBystander', 'JavaClient']
    custom_target(input: 'tools' / name + '.java', output: name + '.class', build_by_default: true,
      command: [javac, '--release', '11', '-d', '@OUTDIR@', '@INPUT@'])
  endforeach
endif
executable('model-reader', 'tools/model_reader.c', dependencies: pinstore_dep)
libsoup = dependency('libsoup-3.0', include_type: 'system', required: false)
if libsoup.found()
  executable('example-soup', '../docs/examples/get_soup.c', dependencies: [pinstore_dep, libsoup])
endif

executable('pinstored-faulty', daemon_main, 'tools/faults.c',
  dependencies: daemon,
  link_args: ['-Wl,--wrap=time,--wrap=clock_gettime,--wrap=__time64,--wrap=__clock_gettime64'])
# test_32_bit.py builds this itself. It is here for clang-tidy.
executable('dates', 'tools/dates.c', dependencies: common, build_by_default: false)
executable('guest', 'tools/guest.c', dependencies: [libssl, libcrypto, threads],
  export_dynamic: true)
executable('odd-client', 'tools/odd_client.c', dependencies: [libssl, libcrypto])
executable('forker', 'tools/forker.c', dependencies: [libssl, threads])
executable('fork-racer', 'tools/fork_racer.c', dependencies: [threads, dependency('dl')])
executable('plug-in-host', 'tools/plug_in_host.c', dependencies: [threads, dependency('dl')])
executable('stack-meter', 'tools/stack_meter.c', link_args: '-Wl,-z,now')
# Optimised whatever the build's type, or they would make no tail calls.
plug_ins = {'waits': threads, 'openssl': libssl} + (gnutls.found() ? {'gnutls': gnutls} : {})
foreach name, needs : plug_ins
  shared_module('plug-in-' + name, 'tools/plug_in_' + name + '.c', name_prefix: '', c_args: '-O2',
    dependencies: needs)
  shared_module('plug-in-' + name + '-now', 'tools/plug_in_' + name + '.c', name_prefix: '',
    c_args: '-O2', link_args: '-Wl,-z,now,-z,relro', dependencies: needs)
endforeach
executable('early-server', 'tools/early_server.c', dependencies: [libssl, libcrypto])
executable('wget-load', 'tools/wget_load.c',
  dependencies: dependency('libwget', include_type: 'system'))

cmocka = dependency('cmocka')
executable('starve', 'tools/starve.c',
  dependencies: [client, daemon, cmocka],
  link_args: ['-Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=strdup',
    '-Wl,--wrap=json_loads,--wrap=json_loadb'])
# It links neither the daemon nor a TLS library.
test('verdict', executable('test-verdict', 'unit/test_verdict.c', include_directories: root,
  objects: common_archive.extract_objects(common_core_sources), dependencies: [jansson, cmocka]))
test('objects', executable('test-objects', 'unit/test_objects.c', '../client/guard/objects.c',
  include_directories: root, dependencies: [jansson, cmocka, dependency('dl')]))
test('table', executable('test-table', 'unit/test_table.c', dependencies: [client, cmocka]))
foreach name : ['address', 'header', 'lines', 'match', 'paths', 'typing', 'values']
  test(name, executable('test-' + name, 'unit/test_' + name + '.c', dependencies: [daemon, cmocka]))
endforeach
