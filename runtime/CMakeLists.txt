# Everything below check/, interpose/, observe/ and soft/. The unit tests build these again, with
# sanitizers.
file(GLOB core_sources CONFIGURE_DEPENDS cache/*.c cache/*/*.c heap/*.c os/*.c pager/*.c pool/*.c
     pool/adapters/*.c store/*.c store/far/*.c)

add_library(mai_core INTERFACE)
target_sources(mai_core INTERFACE ${core_sources})
target_link_libraries(mai_core INTERFACE PkgConfig::URING PkgConfig::XXHASH Threads::Threads
  ${CMAKE_DL_LIBS})

file(GLOB outer_sources CONFIGURE_DEPENDS check/*.c interpose/*.c observe/*.c soft/*.c)
# It depends on tail calls.
set_source_files_properties(interpose/loader.c PROPERTIES COMPILE_OPTIONS -O2)
# These run before libc's functions can be called by name.
set_source_files_properties(interpose/dynamic.c interpose/sanitizers.c PROPERTIES
  COMPILE_OPTIONS -ffreestanding)

function(add_objects target)
  add_library(${target} OBJECT ${outer_sources})
  target_link_libraries(${target} PRIVATE mai_core mai_profile)
  target_compile_definitions(${target} PRIVATE MAI_SONAME="$<TARGET_SONAME_FILE_NAME:mai>")
  # Exceptions from operator new pass through __mai_allocate.
  target_compile_options(${target} PRIVATE -fno-plt -fasynchronous-unwind-tables ${ARGN})
endfunction()

function(add_runtime target objects map directory)
  add_library(${target} SHARED)
  target_link_libraries(${target} PRIVATE ${objects})
  target_link_options(${target} PRIVATE
    "LINKER:--version-script=${map}" LINKER:-z,now,-z,nodelete,-z,defs)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME mai LINK_DEPENDS "${map}"
    LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/${directory}")
endfunction()

add_objects(mai_objects)
add_runtime(mai mai_objects "${CMAKE_CURRENT_SOURCE_DIR}/libmai.map" lib)
install(TARGETS mai LIBRARY DESTINATION lib)

# The same with assertions, for test/assertions. It is not installed.
if(MAI_TESTS)
  add_objects(mai_asserting_objects -UNDEBUG)
  add_runtime(mai_asserting mai_asserting_objects "${CMAKE_CURRENT_SOURCE_DIR}/libmai.map"
              test/assertions)
endif()

# What the drivers link against: the same, without the functions that it interposes.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS libmai.map)
file(READ libmai.map map)
string(REPLACE "local:" "local: *;" map "${map}")
file(GENERATE OUTPUT link.map CONTENT "${map}")
add_runtime(mai_link mai_objects "${CMAKE_CURRENT_BINARY_DIR}/link.map" lib/mai/link)
install(TARGETS mai_link LIBRARY DESTINATION lib/mai/link)

foreach(header mai.h mai_adapters.h mai_pool.h mai_pool.hpp mai_soft.h mai_soft.hpp
        malloc_interceptor.h)
  configure_file(include/${header} "${PROJECT_BINARY_DIR}/include/${header}" COPYONLY)
  install(FILES include/${header} DESTINATION include)
endforeach()
