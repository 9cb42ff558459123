caches = []
foreach folder : [
  '', '_analysis', '_base', '_core', '_data', '_data/formula',
  '_inference', '_likelihood', '_methods', '_result',
  '_scan', '_scan/genotypes', 'compat', 'compat/_startup', 'datasets', 'plot', 'study',
]
  caches += folder / '__pycache__'
endforeach

install_subdir(
  '.',
  install_dir: py.get_install_dir() / 'firthc',
  install_tag: 'python-runtime',
  exclude_files: ['meson.build', '_core/meson.build'],
  exclude_directories: caches,
)

# Cython finds a module's name and its cimports from the package around it, so the sources are
# copied into a skeleton of the package in the build directory.
skeleton = [fs.copyfile('__init__.py'), fs.copyfile('cython_api.pxd')]
subdir('_core')

py.extension_module(
  'cython_api',
  cython.process(fs.copyfile(sources / 'bindings/cython_api.pyx')),
  c_args: module_flags,
  dependencies: native,
  install: true,
  subdir: 'firthc',
)
