# The drivers are linked against a simulated engine in place of the real one.
file(GLOB drivers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/replay/*/*.c)
list(FILTER drivers EXCLUDE REGEX /transport/)
file(GLOB harness CONFIGURE_DEPENDS *.c)
add_executable(fuzz ${harness} ${drivers} ${PROJECT_SOURCE_DIR}/replay/drivers.c)
target_compile_definitions(fuzz PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(fuzz PRIVATE stats dissect)
target_link_options(fuzz PRIVATE -fsanitize=fuzzer LINKER:--wrap=pt_bridge,--wrap=pt_predicted_input
                    LINKER:--wrap=__sanitizer_cov_trace_cmp8,--wrap=__sanitizer_cov_trace_const_cmp8)
if(NOT PLCTRACE_FUZZ)
  # Never built then, but known to the linter.
  set_target_properties(fuzz PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
