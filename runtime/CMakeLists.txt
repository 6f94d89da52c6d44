# Everything below interpose/ and observe/. The unit tests build these again, with sanitizers.
file(GLOB core_sources CONFIGURE_DEPENDS cache/*.c heap/*.c os/*.c pager/*.c store/*.c)

add_library(mai_core INTERFACE)
target_sources(mai_core INTERFACE ${core_sources})
target_link_libraries(mai_core INTERFACE PkgConfig::URING PkgConfig::XXHASH Threads::Threads)

include(CheckSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::XXHASH)
check_symbol_exists(XXH3_128bits_dispatch xxh_x86dispatch.h MAI_HAVE_XXH_DISPATCH)
if(MAI_HAVE_XXH_DISPATCH)
  target_compile_definitions(mai_core INTERFACE MAI_HAVE_XXH_DISPATCH)
endif()

file(GLOB outer_sources CONFIGURE_DEPENDS interpose/*.c observe/*.c)
add_library(mai SHARED ${outer_sources})
# It depends on tail calls.
set_source_files_properties(interpose/loader.c PROPERTIES COMPILE_OPTIONS -O2)
target_include_directories(mai PRIVATE ${LIBDW_INCLUDE_DIRS})
target_link_libraries(mai PRIVATE mai_core mai_profile ${CMAKE_DL_LIBS})
target_compile_definitions(mai PRIVATE MAI_SONAME="$<TARGET_SONAME_FILE_NAME:mai>")
# Exceptions from operator new pass through __mai_allocate.
target_compile_options(mai PRIVATE -fno-plt -fasynchronous-unwind-tables)
target_link_options(mai PRIVATE
  "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/libmai.map"
  LINKER:-z,now,-z,nodelete,-z,defs)
set_target_properties(mai PROPERTIES LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/libmai.map")

foreach(header mai.h malloc_interceptor.h)
  configure_file(include/${header} "${PROJECT_BINARY_DIR}/include/${header}" COPYONLY)
  install(FILES include/${header} DESTINATION include)
endforeach()
install(TARGETS mai LIBRARY DESTINATION lib)
