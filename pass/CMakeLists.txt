# The plugin links to no LLVM library: the compiler that loads it has the symbols.
function(add_plugin target name)
  add_library(${target} MODULE ${ARGN})
  set_target_properties(${target} PROPERTIES
    PREFIX "" OUTPUT_NAME ${name} LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
  target_include_directories(${target} PRIVATE "${CMAKE_CURRENT_SOURCE_DIR}")
  target_include_directories(${target} SYSTEM PRIVATE "${LLVM_INCLUDE_DIR}")
  target_compile_options(${target} PRIVATE -fno-rtti -fno-exceptions)
  install(TARGETS ${target} LIBRARY DESTINATION lib/mai)
endfunction()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" *.cpp)
list(FILTER sources EXCLUDE REGEX "^loader/")
add_plugin(mai_pass mai-pass-${LLVM_MAJOR} ${sources})
target_link_libraries(mai_pass PRIVATE mai_profile_use)
# Parsing LLVM's headers takes most of the time for each file, in the compiler and in clang-tidy. So
# all the files are compiled as one unit, and their static names must differ.
set_target_properties(mai_pass PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

add_plugin(mai_loader mai-pass loader/Loader.cpp)
target_compile_definitions(mai_loader PRIVATE MAI_PASS_FILE="$<TARGET_FILE_NAME:mai_pass>"
                           LLVM_DISABLE_ABI_BREAKING_CHECKS_ENFORCING)
target_link_libraries(mai_loader PRIVATE ${CMAKE_DL_LIBS})
