# Every destination is relative, so the tree works under any prefix and after a move.
set(data_dir ${CMAKE_INSTALL_DATADIR}/plctrace)

install(TARGETS plctrace)
install(DIRECTORY include/plctrace DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

file(RELATIVE_PATH pkgconfig_to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/plctrace.pc.in plctrace.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/plctrace.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

file(RELATIVE_PATH data_to_bin ${CMAKE_INSTALL_FULL_DATADIR}/plctrace ${CMAKE_INSTALL_FULL_BINDIR})
configure_file(packaging/demo.in packaging/demo @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/packaging/demo DESTINATION ${data_dir})
install(FILES testdata/modbus/dobot-loop.pcapng testdata/enip/opener-io-stuck-sequence.pcapng
              testdata/iec104/unipi-bench.pcapng testdata/profinet/pnet-session.pcapng
        DESTINATION ${data_dir}/samples)

install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
install(FILES COPYING DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})

# The man page takes its commands and options from --help, where the program can run here.
set(manual ${PROJECT_BINARY_DIR}/plctrace.1)
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  set(runnable ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:plctrace>)
endif()
add_custom_command(OUTPUT ${manual}
                   COMMAND sh ${PROJECT_SOURCE_DIR}/packaging/make-manual ${manual} ${PROJECT_VERSION} ${runnable}
                   DEPENDS plctrace packaging/make-manual packaging/manual.awk packaging/plctrace.1.in
                   VERBATIM)
add_custom_target(manual ALL DEPENDS ${manual})
install(FILES ${manual} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

install(FILES packaging/completion.bash RENAME plctrace
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES packaging/completion.zsh RENAME _plctrace
        DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/site-functions)

set(CPACK_GENERATOR DEB)
set(CPACK_SOURCE_GENERATOR "")
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The plctrace maintainers" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY ${PROJECT_DESCRIPTION})
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "Turns captures of Modbus, EtherNet/IP, IEC 104, PROFINET and Dobot traffic into
transaction records, measures and checks their timing, draws figures from them,
and plays either side of them against a live device.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libglib2.0-dev, tcpdump, wireshark")
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_PLCTRACE_BUILD ${PROJECT_BINARY_DIR})
set(CPACK_PLCTRACE_CROSS ${CMAKE_CROSSCOMPILING})
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/cmake/DebianDependencies.cmake)
set(CPACK_PRE_BUILD_SCRIPTS ${PROJECT_SOURCE_DIR}/cmake/DebianLayout.cmake)
include(CPack)
