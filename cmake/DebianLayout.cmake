# Read by cpack once the files are staged. Debian's zsh looks in site-functions only below
# /usr/local, and Debian's man pages are compressed.
if(NOT CPACK_GENERATOR STREQUAL DEB)
  return()
endif()
set(share ${CPACK_TEMPORARY_DIRECTORY}${CPACK_PACKAGING_INSTALL_PREFIX}/share)
if(EXISTS ${share}/zsh/site-functions)
  file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)
endif()
if(EXISTS ${share}/man/man1/plctrace.1)
  execute_process(COMMAND gzip -9n ${share}/man/man1/plctrace.1 COMMAND_ERROR_IS_FATAL ANY)
endif()
