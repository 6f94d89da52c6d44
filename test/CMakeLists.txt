if(NOT MAI_TESTS)
  return()
endif()
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# The sanitizers do not see glibc's allocator under its other names.
add_compile_definitions(__libc_malloc=malloc __libc_calloc=calloc __libc_memalign=memalign
                        __libc_free=free)

file(GLOB others CONFIGURE_DEPENDS ../profiles/*.c ../runtime/soft/*.c)
add_library(mai_sanitized STATIC support/meta.c ../runtime/observe/reuse.c
            ../driver/coordinator/division.c ${others})
target_link_libraries(mai_sanitized PRIVATE mai_core PUBLIC PkgConfig::JANSSON PkgConfig::CMOCKA m)
target_compile_options(mai_sanitized PUBLIC
  -g -O1 -UNDEBUG -fsanitize=address,undefined -fno-sanitize-recover=all)
target_include_directories(mai_sanitized PUBLIC ../runtime/include)
target_link_options(mai_sanitized PUBLIC -fsanitize=address,undefined)
# support/meta.c stands in for it.
set_source_files_properties("${PROJECT_SOURCE_DIR}/runtime/os/meta.c" PROPERTIES HEADER_FILE_ONLY ON)

file(GLOB units CONFIGURE_DEPENDS unit/*.c)
foreach(source ${units})
  get_filename_component(name ${source} NAME_WE)
  add_executable(unit_${name} ${source})
  target_link_libraries(unit_${name} PRIVATE mai_sanitized)
  set_target_properties(unit_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY .)
endforeach()
target_link_options(unit_budget PRIVATE LINKER:--wrap=mai_resident_bytes)

# The stress test of pools once more, for data races.
add_executable(raced_pool unit/pool.c support/meta.c)
target_include_directories(raced_pool PRIVATE ../runtime/include)
target_link_libraries(raced_pool PRIVATE mai_core PkgConfig::CMOCKA)
target_compile_options(raced_pool PRIVATE -g -O1 -UNDEBUG -fsanitize=thread)
target_link_options(raced_pool PRIVATE -fsanitize=thread)
set_target_properties(raced_pool PROPERTIES RUNTIME_OUTPUT_DIRECTORY .)
