# The plugin links to no LLVM library: the compiler that loads it has the symbols.
add_library(mai_pass MODULE
  Accesses.cpp Calls.cpp ColdCopy.cpp Hints.cpp Options.cpp Overwrite.cpp Places.cpp Plugin.cpp
  Polynomial.cpp Runtime.cpp Streams.cpp StripMine.cpp Walks.cpp)
set_target_properties(mai_pass PROPERTIES
  PREFIX "" OUTPUT_NAME mai-pass LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_include_directories(mai_pass SYSTEM PRIVATE "${LLVM_INCLUDE_DIR}")
target_compile_options(mai_pass PRIVATE -fno-rtti -fno-exceptions)
target_link_libraries(mai_pass PRIVATE mai_profile_use)
install(TARGETS mai_pass LIBRARY DESTINATION lib/mai)
