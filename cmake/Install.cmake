install(TARGETS plctrace)
install(DIRECTORY include/plctrace DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

file(RELATIVE_PATH pkgconfig_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/plctrace.pc.in plctrace.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/plctrace.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
