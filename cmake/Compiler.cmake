set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64)

set(STRICT_WARNINGS -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes)
if(PLCTRACE_WERROR)
  list(APPEND STRICT_WARNINGS -Werror)
endif()

string(REPLACE -O3 -O2 CMAKE_C_FLAGS_RELEASE "${CMAKE_C_FLAGS_RELEASE}")
if(CMAKE_BUILD_TYPE STREQUAL Release)
  # Vector loads of small structs that were just written member by member stall the processor.
  add_compile_options(-fno-tree-slp-vectorize -fno-plt)
  # On x86, gcc clears middle-sized structs with an instruction that is slow to start.
  include(CheckCCompilerFlag)
  check_c_compiler_flag(-mstringop-strategy=libcall HAS_STRINGOP_STRATEGY)
  add_compile_options($<$<BOOL:${HAS_STRINGOP_STRATEGY}>:-mstringop-strategy=libcall>)
endif()
# A frame passes through a dozen files of dissect/, and inlining across them is much of the speed.
set(INLINE_ACROSS_FILES OFF)
if(CMAKE_BUILD_TYPE STREQUAL Release)
  include(CheckIPOSupported)
  check_ipo_supported(RESULT INLINE_ACROSS_FILES)
endif()

if(PLCTRACE_SANITIZE OR PLCTRACE_FUZZ)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()
if(PLCTRACE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
