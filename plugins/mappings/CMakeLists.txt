# Mappings come also without the bridge, so that their traffic gets a word on what to install.
file(GLOB mappings CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.mapping)
foreach(mapping ${mappings})
  configure_file(${mapping} ${PROJECT_BINARY_DIR}/plugins/mappings/${mapping} COPYONLY)
endforeach()
install(FILES ${mappings} DESTINATION ${CMAKE_INSTALL_DATADIR}/plctrace/mappings)
