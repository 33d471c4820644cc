if(NOT TARGET bridge)
  message(STATUS "No plugin for Wireshark, for the same reason")
  return()
endif()

# The same parsers and tables as plctrace's own.
set(parsers dobot/commands.c dobot/frame.c dobot/parameters.c rpscada/wire.c)
list(TRANSFORM parsers PREPEND ${PROJECT_SOURCE_DIR}/dissect/)
set(dissectors dissectors.c dobot.c dobot_stream.c rpscada.c)
list(TRANSFORM dissectors PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)

# The bridge has them built in, so that -Y and show need nothing installed in Wireshark.
target_sources(bridge PRIVATE ${dissectors} ${parsers})

# Wireshark is not built with sanitizers, and could not load a plugin that is.
set_directory_properties(PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS "")
string(REGEX MATCH "^[0-9]+\\.[0-9]+" release ${WIRESHARK_VERSION})
add_library(wireshark_plugin MODULE plugin.c ${dissectors} ${parsers})
target_compile_options(wireshark_plugin PRIVATE ${STRICT_WARNINGS})
target_compile_definitions(wireshark_plugin PRIVATE PT_VERSION="${PROJECT_VERSION}")
target_include_directories(wireshark_plugin PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(wireshark_plugin PRIVATE public_headers PkgConfig::WIRESHARK)
set_target_properties(wireshark_plugin PROPERTIES PREFIX "" OUTPUT_NAME plctrace
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/plugins/wireshark/${release}/epan)
add_dependencies(plctrace wireshark_plugin)
install(TARGETS wireshark_plugin DESTINATION ${CMAKE_INSTALL_LIBDIR}/wireshark/plugins/${release}/epan)
