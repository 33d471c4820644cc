# The drivers are linked against a simulated engine in place of the real one.
file(GLOB drivers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/replay/*/*.c
     ${PROJECT_SOURCE_DIR}/replay/outbox.c)
list(FILTER drivers EXCLUDE REGEX /transport/)
add_executable(fuzz fuzz.c captures.c duet.c simulated_links.c simulated_stage.c ${drivers}
               ${PROJECT_SOURCE_DIR}/replay/drivers.c ${PROJECT_SOURCE_DIR}/replay/recorder.c)
target_compile_definitions(fuzz PRIVATE TESTDATA="${PROJECT_SOURCE_DIR}/testdata")
target_link_libraries(fuzz PRIVATE stats dissect)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer)
if(NOT PLCTRACE_FUZZ)
  # Never built then, but known to the linter.
  set_target_properties(fuzz PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
