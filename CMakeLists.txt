cmake_minimum_required(VERSION 3.18)
project(plctrace VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Analyzer and replayer for captures of industrial traffic")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Release, Debug or RelWithDebInfo" FORCE)
endif()
option(PLCTRACE_WERROR "Treat warnings as errors" OFF)
option(PLCTRACE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(PLCTRACE_FUZZ "Build the libFuzzer targets; needs clang" OFF)
option(PLCTRACE_TESTS "Build the tests" OFF)

include(GNUInstallDirs)
include(cmake/Compiler.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(GLIB REQUIRED IMPORTED_TARGET glib-2.0>=2.68 gmodule-no-export-2.0)
pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET zlib)

# What a plugin may use.
add_library(public_headers INTERFACE)
target_include_directories(public_headers INTERFACE include)
target_link_libraries(public_headers INTERFACE PkgConfig::GLIB)

# Each layer is every source in its folder. Objects, not archives: plugins need all of the API.
function(add_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.c)
  add_library(${name} OBJECT ${sources})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_compile_options(${name} PRIVATE ${STRICT_WARNINGS})
  target_link_libraries(${name} PUBLIC public_headers ${ARGN})
  include(${name}/extra.cmake OPTIONAL)
endfunction()

add_layer(dissect PkgConfig::PCAP PkgConfig::ZLIB m)
target_compile_options(dissect PRIVATE $<$<CONFIG:Release>:-O3>)
add_layer(stats dissect)
# With fused multiply-adds, ARM would round a deviation otherwise than x86 does.
target_compile_options(stats PRIVATE -ffp-contract=off)
add_layer(replay stats)
add_layer(cli replay)

# Plugins and data are found from the executable's place, so an installed tree can be moved.
file(RELATIVE_PATH bin_to_plugins ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/plctrace)
file(RELATIVE_PATH bin_to_data ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/plctrace)
target_compile_definitions(dissect PUBLIC PT_VERSION="${PROJECT_VERSION}"
                           PRIVATE PT_BIN_TO_PLUGINS="${bin_to_plugins}" PT_BIN_TO_DATA="${bin_to_data}")

add_executable(plctrace)
target_link_libraries(plctrace PRIVATE cli replay stats dissect)
set_target_properties(plctrace PROPERTIES ENABLE_EXPORTS ON)
set_target_properties(plctrace dissect stats PROPERTIES INTERPROCEDURAL_OPTIMIZATION ${INLINE_ACROSS_FILES})

# Each folder under plugins/ builds into, and installs, what it has.
file(GLOB plugin_lists CONFIGURE_DEPENDS plugins/*/CMakeLists.txt)
foreach(list ${plugin_lists})
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()

include(cmake/Install.cmake)

if(PLCTRACE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PLCTRACE_TESTS OR PLCTRACE_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
