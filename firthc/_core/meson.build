solver = [
  'linalg', 'tiles', 'sweep', 'design', 'objective', 'anchor', 'curvature', 'line', 'newton',
  'precision', 'solver', 'profile', 'moves', 'miniature', 'branches', 'search', 'atlas',
  'intercept', 'reprior', 'carriers', 'exposure', 'compressed', 'starts', 'sketch',
  'transect', 'inheritance', 'worker', 'lone', 'approximate', 'flac', 'exact', 'association',
]
bindings = ['workspace', 'rows', 'problem', 'priors', 'repeats', 'performance', 'scan', 'vectors']

modules = {}
skeleton += fs.copyfile('__init__.py')
skeleton += fs.copyfile(sources / 'kernels/native.pxd')
skeleton += fs.copyfile(sources / 'solver/state.pxd')
skeleton += fs.copyfile(sources / 'bindings/arrays.pxd')
has_blas_int = run_command(
  py, '-c', 'import scipy; print(tuple(map(int, scipy.__version__.split(".")[:2])) >= (1, 18))',
  check: true,
).stdout().strip() == 'True'
configure_file(
  input: sources / 'solver/blas_integer.pxd.in',
  output: 'blas_integer.pxd',
  configuration: {
    'DEFINITION': has_blas_int ? 'from scipy.linalg.cython_blas cimport blas_int' : 'ctypedef int blas_int',
  },
)
foreach folder, names : {'solver': solver, 'bindings': bindings}
  foreach name : names
    modules += {name: sources / folder / name + '.pyx'}
    if fs.exists(sources / folder / name + '.pxd')
      skeleton += fs.copyfile(sources / folder / name + '.pxd')
    endif
  endforeach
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

foreach name, source : modules
  py.extension_module(
    name,
    cython.process(fs.copyfile(source)),
    c_args: module_flags + float_flags,
    dependencies: native,
    install: true,
    subdir: 'firthc/_core',
  )
endforeach
