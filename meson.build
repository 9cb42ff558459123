project(
  'firthc',
  'c',
  'cython',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=c11'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)

cython_directives = [
  '-Xlanguage_level=3',
  '-Xboundscheck=False',
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-Xcpow=True',
  '-Xauto_pickle=False',
]

sources = meson.current_source_dir() / 'src'
subdir('src/kernels')
subdir('firthc')
