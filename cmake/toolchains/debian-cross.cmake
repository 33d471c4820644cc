# Debian's cross compiler for `triplet`. The target's libraries are in CMAKE_SYSROOT, as
# packaging/make-sysroot leaves them, or else installed beside this machine's own (multiarch).
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_C_COMPILER ${triplet}-gcc)
set(CMAKE_LIBRARY_ARCHITECTURE ${triplet})

# CMake's trial builds read this file again, and get our environment but not our variables.
if(CMAKE_SYSROOT)
  set(ENV{PLCTRACE_SYSROOT} ${CMAKE_SYSROOT})
elseif(DEFINED ENV{PLCTRACE_SYSROOT})
  set(CMAKE_SYSROOT $ENV{PLCTRACE_SYSROOT})
endif()

set(ENV{PKG_CONFIG_LIBDIR}
    ${CMAKE_SYSROOT}/usr/lib/${triplet}/pkgconfig:${CMAKE_SYSROOT}/usr/share/pkgconfig)
if(CMAKE_SYSROOT)
  set(ENV{PKG_CONFIG_SYSROOT_DIR} ${CMAKE_SYSROOT})
  set(CMAKE_FIND_ROOT_PATH_MODE_PROGRAM NEVER)
  set(CMAKE_FIND_ROOT_PATH_MODE_LIBRARY ONLY)
  set(emulator_options -L ${CMAKE_SYSROOT})
endif()

find_program(PLCTRACE_QEMU qemu-${CMAKE_SYSTEM_PROCESSOR})
if(PLCTRACE_QEMU)
  set(CMAKE_CROSSCOMPILING_EMULATOR ${PLCTRACE_QEMU} ${emulator_options})
endif()
