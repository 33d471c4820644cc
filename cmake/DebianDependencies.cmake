# Read by cpack. Its own scan would make libwireshark a dependency, which only the optional modules
# need. Here the program's libraries are dependencies, and those of the modules are recommended.
if(NOT CPACK_GENERATOR STREQUAL DEB)
  return()
endif()
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "gnuplot-nox | gnuplot")

# dpkg-shlibdeps knows only the libraries that are installed here.
if(CPACK_PLCTRACE_CROSS)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libc6, libglib2.0-0 (>= 2.68), libpcap0.8, zlib1g")
  return()
endif()

set(scratch ${CPACK_PLCTRACE_BUILD}/packaging)
file(WRITE ${scratch}/debian/control "")
file(GLOB_RECURSE modules ${CPACK_PLCTRACE_BUILD}/plugins/*.so)
execute_process(COMMAND dpkg-shlibdeps -O -dDepends ${CPACK_PLCTRACE_BUILD}/plctrace -dRecommends ${modules}
                WORKING_DIRECTORY ${scratch}
                RESULT_VARIABLE status OUTPUT_VARIABLE fields ERROR_VARIABLE complaints)
if(NOT status EQUAL 0 OR NOT fields MATCHES "shlibs:Depends=([^\n]+)")
  message(FATAL_ERROR "dpkg-shlibdeps, from the package dpkg-dev, failed: ${status}\n${complaints}")
endif()
set(CPACK_DEBIAN_PACKAGE_DEPENDS ${CMAKE_MATCH_1})
if(fields MATCHES "shlibs:Recommends=([^\n]+)")
  string(APPEND CPACK_DEBIAN_PACKAGE_RECOMMENDS ", ${CMAKE_MATCH_1}")
endif()
