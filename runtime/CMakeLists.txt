# Everything below interpose/. The unit tests build these again, with sanitizers.
set(core_sources
  cache/access.c cache/budget.c cache/cache.c cache/digest.c cache/fork.c cache/frames.c
  cache/hold.c cache/line.c cache/lines.c cache/lock.c cache/move.c cache/mover.c cache/policy.c
  cache/stream.c cache/trail.c cache/walk.c cache/walker.c
  heap/announce.c heap/map.c heap/pin.c heap/region.c
  os/cgroup.c os/log.c os/memory.c os/scratch.c os/settings.c os/sys.c
  pager/mapped.c
  store/engine_threads.c store/engine_uring.c store/file.c store/slots.c)
list(TRANSFORM core_sources PREPEND "${CMAKE_CURRENT_SOURCE_DIR}/")

add_library(mai_core INTERFACE)
target_sources(mai_core INTERFACE ${core_sources})
target_link_libraries(mai_core INTERFACE PkgConfig::URING PkgConfig::XXHASH Threads::Threads)

include(CheckSymbolExists)
set(CMAKE_REQUIRED_LIBRARIES PkgConfig::XXHASH)
check_symbol_exists(XXH3_128bits_dispatch xxh_x86dispatch.h MAI_HAVE_XXH_DISPATCH)
if(MAI_HAVE_XXH_DISPATCH)
  target_compile_definitions(mai_core INTERFACE MAI_HAVE_XXH_DISPATCH)
endif()

add_library(mai SHARED
  interpose/hints.c interpose/io.c interpose/malloc.c interpose/next.c interpose/process.c
  interpose/signals.c
  observe/recorder.c observe/stats.c)
target_link_libraries(mai PRIVATE mai_core mai_profile ${CMAKE_DL_LIBS})
target_compile_definitions(mai PRIVATE MAI_SONAME="$<TARGET_SONAME_FILE_NAME:mai>")
# Exceptions from operator new pass through __mai_allocate.
target_compile_options(mai PRIVATE -fno-plt -fasynchronous-unwind-tables)
target_link_options(mai PRIVATE
  "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/libmai.map"
  LINKER:-z,now,-z,nodelete,-z,defs)
set_target_properties(mai PROPERTIES LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/libmai.map")

configure_file(include/mai.h "${PROJECT_BINARY_DIR}/include/mai.h" COPYONLY)
install(TARGETS mai LIBRARY DESTINATION lib)
install(FILES include/mai.h DESTINATION include)
