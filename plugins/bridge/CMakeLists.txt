option(PLCTRACE_WIRESHARK "Build the bridge to libwireshark, and the plugin for Wireshark" ON)
if(NOT PLCTRACE_WIRESHARK)
  message(STATUS "The bridge to Wireshark is turned off")
  return()
endif()
pkg_check_modules(WIRESHARK IMPORTED_TARGET GLOBAL wireshark>=4.0)
find_library(WIRETAP_LIBRARY wiretap HINTS ${WIRESHARK_LIBRARY_DIRS})
if(NOT WIRESHARK_FOUND OR NOT WIRETAP_LIBRARY)
  message(STATUS "No bridge to Wireshark, so no -Y, show, mappings or rare file formats: "
                 "install libwireshark-dev and libwiretap-dev")
  return()
endif()

add_library(bridge MODULE bridge.c compat.c decoder.c dnp3_segments.c pass.c reader.c session.c)
target_compile_options(bridge PRIVATE ${STRICT_WARNINGS})
target_compile_definitions(bridge PRIVATE PT_VERSION="${PROJECT_VERSION}")
target_include_directories(bridge PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(bridge PRIVATE public_headers PkgConfig::WIRESHARK ${WIRETAP_LIBRARY})
# In a folder of its own, where the search for plugins does not load it.
set_target_properties(bridge PROPERTIES PREFIX "" OUTPUT_NAME wireshark
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/plugins/bridge)
add_dependencies(plctrace bridge)
install(TARGETS bridge DESTINATION ${CMAKE_INSTALL_LIBDIR}/plctrace/bridge)
