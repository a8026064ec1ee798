gnutls = dependency('gnutls', version: '>= 3.7', required: get_option('gnutls'))

# The hook on connect() may take no lock to find its caller.
java = get_option('java').require(cc.has_function('_dl_find_object'),
  error_message: 'it needs glibc 2.35 or later')
javac = find_program('javac', required: java)
if javac.found()
  jdk = fs.parent(fs.parent(run_command('realpath', javac.full_path(), check: true).stdout().strip()))
  java = java.require(fs.exists(jdk / 'include/jvmti.h'), error_message: 'javac has no jvmti.h beside it')
endif
with_java = javac.found() and java.allowed()

# The hooks are written into libxul's imports, which on these are plain addresses.
nss = dependency('nss', version: '>= 3.87', include_type: 'system',
  required: get_option('firefox').require(host_machine.cpu_family() in ['x86_64', 'aarch64']))

guard_args = ['-DSHIM_NAME="libpinstore-shim.so"', '-DWITH_GNUTLS=@0@'.format(gnutls.found().to_int()),
  '-DWITH_JAVA=@0@'.format(with_java.to_int())]
program_source = files('program.c')

module_sources = files('../base/marker.c', '../base/trouble.c', '../base/unguarded.c',
  'contexts.c', 'loader.c', 'messages.c', 'objects.c')
preload_sources = [module_sources,
  files('hooks/chroot.c', 'hooks/openssl.c', 'hooks/rebind.c', 'hooks/resolver.c', 'hooks/sockets.c',
    'libraries.c', 'resolutions.c', 'sanitizer.c', 'sockets.c'),
  gnutls.found() ? files('../base/table.c', 'hooks/gnutls.c', 'hooks/gnutls_gates.c',
    'hooks/gnutls_verify.c') : [],
  with_java ? files('java.c') : []]
stub_needs = [dependency('dl'), gnutls.partial_dependency(includes: true, compile_args: true)]
stub_map = meson.current_source_dir() / 'stub.map'
stubs = {
  'shim': [preload_sources, program_source, files('stubs/run.c', 'hooks/children.c', '../../common/text.c')],
  'guard': [preload_sources, files('exceptions.c', 'stubs/machine.c')],
  'module': [module_sources, files('exceptions.c', 'stubs/module.c')],
}
idle_source = files('stubs/idle.c')

# A program may export json_object() of its own, as PostgreSQL does, or link json-c. So an adapter
# holds a private jansson, where the system has one to link.
private_jansson = cc.find_library('jansson', static: true, required: false)
if private_jansson.found() and cc.links(files('adapters/jansson.c'), dependencies: private_jansson,
    args: ['-shared', '-fPIC', '-Wl,--wrap=stdin,--undefined=json_loadb,--exclude-libs=ALL'],
    name: 'a private jansson')
  private_jansson = declare_dependency(sources: files('adapters/jansson.c'),
    dependencies: private_jansson, link_args: '-Wl,--wrap=stdin')
else
  warning('No libjansson.a can be linked, so the guard will crash a program with its own json_*().')
  private_jansson = jansson
endif
adapter_needs = [private_jansson, jansson.partial_dependency(includes: true, compile_args: true),
  threads, dependency('dl')]
openssl_headers = libssl.partial_dependency(includes: true, compile_args: true)
adapter_map = meson.current_source_dir() / 'adapters/adapter.map'
adapter_objects = [common_archive.extract_objects(common_core_sources),
  client_archive.extract_objects(core_sources)]
openssl_adapter = {
  'sources': files('adapters/library.c', 'adapters/routes.c', 'adapters/openssl.c'),
  'objects': [common_archive.extract_objects(common_openssl_sources),
    client_archive.extract_objects(openssl_sources)],
}
adapters = {
  'openssl': openssl_adapter + {'needs': [libssl, libcrypto]},
  # It takes OpenSSL from the program itself.
  'openssl-built-in': openssl_adapter + {'needs': openssl_headers},
}
if gnutls.found()
  adapters += {'gnutls': {
    'sources': files('adapters/library.c', 'adapters/routes.c', 'adapters/gnutls.c',
      'adapters/gnutls_1.c', '../gnutls/certificates.c', '../gnutls/gates.c',
      '../gnutls/handshake.c', '../gnutls/inquiry.c', '../gnutls/known.c', '../gnutls/offer.c',
      '../gnutls/postponement.c', '../gnutls/search.c',
      '../gnutls/session.c', '../gnutls/stored.c', '../gnutls/verdict.c',
      '../gnutls/name_check.c', '../gnutls/system_list.c',
      '../gnutls/verification.c', '../gnutls/witness.c'),
    'objects': [],
    'needs': [gnutls, openssl_headers],
  }}
endif
if with_java
  java_compile = [find_program('../java/compile'), javac, '@INPUT@', '@OUTPUT@']
  java_helper = custom_target(input: '../java/PinstoreGuard.java', output: 'PinstoreGuard.class',
    command: java_compile)
  adapters += {'java': {
    'sources': [files('adapters/library.c', 'adapters/routes.c', 'adapters/java.c',
        '../java/attach.c', '../java/class_file.c', '../java/handshake.c', '../java/helper.c',
        '../java/search.c', '../java/server.c'),
      custom_target(input: java_helper, output: 'java_helper.c', command: [embed, '@INPUT@'],
        capture: true)],
    'objects': [],
    'needs': [openssl_headers, declare_dependency(
      compile_args: ['-isystem' + jdk / 'include', '-isystem' + jdk / 'include/linux'])],
  }}
endif
if nss.found()
  adapters += {'firefox': {
    'sources': files('adapters/routes.c', 'adapters/firefox.c', 'exceptions.c', 'messages.c',
      'objects.c', '../firefox/anchors.c', '../firefox/hooks.c', '../firefox/requests.c',
      '../firefox/server.c', '../firefox/stores.c'),
    'objects': [common_archive.extract_objects(common_openssl_sources),
      client_archive.extract_objects('openssl/anchors.c', 'openssl/certificates.c')],
    # now: an NSS that lacks a function must fail the loading, and not a later call.
    'needs': [nss, libcrypto, declare_dependency(link_args: '-Wl,-z,now')],
  }}
endif
