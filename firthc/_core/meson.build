# Each folder of src/ is one module, which may cimport only those before it.
layers = ['linalg', 'model', 'optimize', 'profile', 'multimodal', 'scan', 'bindings']

skeleton += fs.copyfile('__init__.py')
skeleton += fs.copyfile(sources / 'kernels/kernels.pxd')
foreach name : layers
  if name != 'bindings'
    skeleton += fs.copyfile(sources / name / name + '.pxd')
  endif
endforeach

has_blas_int = run_command(
  py, '-c', 'import scipy; print(tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18))',
  check: true,
).stdout().strip() == 'True'
configure_file(
  input: sources / 'linalg/blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'DEFINITION': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)

cython = generator(
  find_program(meson.get_compiler('cython').cmd_array()[0]),
  arguments: cython_directives + [
    '-I', meson.project_build_root(), '@EXTRA_ARGS@', '@INPUT@', '-o', '@OUTPUT@', '-M',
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

foreach name : layers
  py.extension_module(
    name,
    cython.process(fs.copyfile(sources / name / name + '.pyx'), extra_args: ['-I', sources / name]),
    c_args: module_flags + float_flags,
    dependencies: native,
    install: true,
    subdir: 'firthc/_core',
  )
endforeach
