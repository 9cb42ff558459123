# The C half of the core. The Cython modules are built in firthc/_core, where they are imported.

core_include = include_directories('.')
cc = meson.get_compiler('c')

if cc.get_id() == 'msvc'
  error('firthc needs GCC or Clang: add "C++ Clang tools for Windows" in the Visual Studio Installer, and set CC=clang-cl.')
endif

# Fused multiply-adds are allowed; reordering sums (-ffast-math) is not.
float_flags = cc.get_supported_arguments('-ffp-contract=fast', '-fno-math-errno')

instruction_sets = {'baseline': []}
dispatch_flags = []
if host_machine.cpu_family() == 'x86_64'
  instruction_sets += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mfma'],
  }
  dispatch_flags += '-DHAVE_X86_KERNELS'
  # Windows aligns the stack to 16 bytes, but GCC spills wider vectors as if it were more (bug 54412).
  if host_machine.system() == 'windows' and cc.get_id() == 'gcc'
    float_flags += cc.get_supported_arguments('-Wa,-muse-unaligned-vector-move', checked: 'require')
  endif
endif

kernel_copies = []
foreach name, flags : instruction_sets
  flags += ['-DISA=' + name] + float_flags
  kernel_copies += static_library(
    'kernels_' + name, 'kernels.c', 'rows.c', c_args: flags, gnu_symbol_visibility: 'hidden'
  )
  kernel_copies += static_library(
    'singles_' + name, 'rows.c', c_args: flags + ['-DSINGLE'], gnu_symbol_visibility: 'hidden'
  )
endforeach

native = declare_dependency(
  link_with: static_library(
    'native',
    ['dispatch.c', 'system.c'],
    c_args: dispatch_flags,
    link_with: kernel_copies,
    gnu_symbol_visibility: 'hidden',
  ),
  include_directories: core_include,
  dependencies: [dependency('threads'), cc.find_library('m', required: false)],
)
