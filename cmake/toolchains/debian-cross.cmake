# Debian's cross compiler for `triplet`. The target's libraries are installed beside this machine's
# own (multiarch), or unpacked into the folder PLCTRACE_SYSROOT.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_C_COMPILER ${triplet}-gcc)
set(CMAKE_LIBRARY_ARCHITECTURE ${triplet})
list(APPEND CMAKE_TRY_COMPILE_PLATFORM_VARIABLES PLCTRACE_SYSROOT)

set(root "${PLCTRACE_SYSROOT}")
set(libraries ${root}/usr/lib/${triplet}:${root}/lib/${triplet})
set(ENV{PKG_CONFIG_LIBDIR} ${root}/usr/lib/${triplet}/pkgconfig:${root}/usr/share/pkgconfig)
if(root)
  set(ENV{PKG_CONFIG_SYSROOT_DIR} ${root})
  set(CMAKE_FIND_ROOT_PATH ${root})
  set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
  set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
  set(CMAKE_EXE_LINKER_FLAGS_INIT -Wl,-rpath-link,${libraries})
  set(emulator_options -L /usr/${triplet} -E LD_LIBRARY_PATH=${libraries})
endif()

find_program(PLCTRACE_QEMU qemu-${CMAKE_SYSTEM_PROCESSOR})
if(PLCTRACE_QEMU)
  set(CMAKE_CROSSCOMPILING_EMULATOR ${PLCTRACE_QEMU} ${emulator_options})
endif()
