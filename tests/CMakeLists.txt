set(PLCTRACE_PYTHON ${PROJECT_SOURCE_DIR}/.venv/bin/python CACHE FILEPATH
    "A Python that has the packages in tests/requirements.txt")

file(GLOB unit_tests CONFIGURE_DEPENDS unit/*.c)
foreach(source ${unit_tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE replay stats dissect)
  set_target_properties(${name} PROPERTIES INTERPROCEDURAL_OPTIMIZATION ${INLINE_ACROSS_FILES})
  add_test(NAME unit/${name} COMMAND ${name})
endforeach()

# The benchmark's tools.
foreach(name make_capture pace)
  add_executable(${name} bench/${name}.c)
  target_link_libraries(${name} PRIVATE replay stats dissect)
  set_target_properties(${name} PROPERTIES INTERPROCEDURAL_OPTIMIZATION ${INLINE_ACROSS_FILES})
endforeach()

# Small programs around other people's C libraries, which the tests run as peers.
pkg_check_modules(MODBUS REQUIRED IMPORTED_TARGET libmodbus)
add_executable(libmodbus_server peers/libmodbus_server.c)
target_link_libraries(libmodbus_server PRIVATE PkgConfig::MODBUS)

file(GLOB_RECURSE scenarios CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(scenario ${scenarios})
  add_test(NAME ${scenario} COMMAND ${PLCTRACE_PYTHON} -m pytest -q tests/${scenario}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${scenario} PROPERTIES TIMEOUT 900
                       ENVIRONMENT PLCTRACE_BUILD=${PROJECT_BINARY_DIR})
endforeach()
