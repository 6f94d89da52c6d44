# The plugin links to no LLVM library: the compiler that loads it has the symbols.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(mai_pass MODULE ${sources})
set_target_properties(mai_pass PROPERTIES
  PREFIX "" OUTPUT_NAME mai-pass LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_include_directories(mai_pass SYSTEM PRIVATE "${LLVM_INCLUDE_DIR}")
target_compile_options(mai_pass PRIVATE -fno-rtti -fno-exceptions)
target_link_libraries(mai_pass PRIVATE mai_profile_use)
install(TARGETS mai_pass LIBRARY DESTINATION lib/mai)
