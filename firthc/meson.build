install_subdir(
  '.',
  install_dir: py.get_install_dir() / 'firthc',
  install_tag: 'python-runtime',
  exclude_files: ['meson.build', '_core/meson.build'],
  exclude_directories: [
    '__pycache__',
    '_core/__pycache__',
    '_input/__pycache__',
    '_methods/__pycache__',
    '_scan/__pycache__',
    'compat/__pycache__',
    'compat/_startup/__pycache__',
    'datasets/__pycache__',
    'study/__pycache__',
  ],
)

# Cython finds a module's name and its cimports from the package around it, so the sources are
# copied into a skeleton of the package in the build directory.
skeleton = [fs.copyfile('__init__.py'), fs.copyfile('cython_api.pxd')]
subdir('_core')

py.extension_module(
  'cython_api',
  cython.process(fs.copyfile(core_sources / 'cython_api.pyx')),
  c_args: module_flags,
  dependencies: native,
  install: true,
  subdir: 'firthc',
)
