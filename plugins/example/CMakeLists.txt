# Built to keep it compiling, into a folder that is not searched. Only its source is installed.
add_library(fins MODULE fins.c)
target_compile_options(fins PRIVATE ${STRICT_WARNINGS})
target_link_libraries(fins PRIVATE public_headers)
set_target_properties(fins PROPERTIES PREFIX ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/plugins/example)
install(FILES fins.c DESTINATION ${CMAKE_INSTALL_DOCDIR}/example)
