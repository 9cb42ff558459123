cimported = [
  'linalg', 'sweep', 'design', 'objective', 'newton', 'solver', 'profile', 'exposure', 'workspace',
  'rows', 'rugged', 'intercept',
]
modules = cimported + ['problem', 'repeats', 'scan', 'vectors']

skeleton += fs.copyfile('__init__.py')
foreach name : cimported + ['native', 'arrays']
  skeleton += fs.copyfile(core_sources / name + '.pxd')
endforeach

cython = generator(
  find_program(meson.get_compiler('cython').cmd_array()[0]),
  arguments: cython_directives + [
    '-I', meson.project_build_root(), '@INPUT@', '-o', '@OUTPUT@', '-M',
  ],
  output: '@BASENAME@.c',
  depfile: '@BASENAME@.c.dep',
  depends: skeleton,
)

numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
module_flags = [
  '-I' + numpy_include.stdout().strip(),
  '-DNPY_NO_DEPRECATED_API=NPY_1_25_API_VERSION',
  '-DNPY_TARGET_VERSION=NPY_1_25_API_VERSION',
]

foreach name : modules
  py.extension_module(
    name,
    cython.process(fs.copyfile(core_sources / name + '.pyx')),
    c_args: module_flags + float_flags,
    dependencies: native,
    install: true,
    subdir: 'firthc/_core',
  )
endforeach
