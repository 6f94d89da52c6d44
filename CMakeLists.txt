cmake_minimum_required(VERSION 3.20)
project(MAI VERSION 0.1.0 LANGUAGES C CXX)

option(MAI_WERROR "Treat warnings as errors" OFF)
option(MAI_TESTS "Build the unit tests, which need cmocka" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The build tree has the layout of an installed one, so the drivers work from either.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")

add_compile_options(-Wall -Wextra -Wconversion $<$<BOOL:${MAI_WERROR}>:-Werror>)
add_compile_definitions(_GNU_SOURCE MAI_VERSION="${PROJECT_VERSION}")
include_directories("${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/runtime")

find_program(LLVM_CONFIG NAMES llvm-config-19 llvm-config REQUIRED)
function(ask_llvm variable option)
  execute_process(COMMAND "${LLVM_CONFIG}" ${option} OUTPUT_VARIABLE answer
                  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()
ask_llvm(LLVM_VERSION --version)
ask_llvm(LLVM_BIN_DIR --bindir)
ask_llvm(LLVM_INCLUDE_DIR --includedir)
if(NOT LLVM_VERSION MATCHES "^19\\.")
  message(FATAL_ERROR "MAI needs LLVM 19, and ${LLVM_CONFIG} is ${LLVM_VERSION}; set LLVM_CONFIG")
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(URING REQUIRED IMPORTED_TARGET liburing)
pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET libxxhash)
pkg_check_modules(LIBDW REQUIRED libdw) # its headers; the library is loaded on demand
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)

add_subdirectory(profiles)
add_subdirectory(runtime)
add_subdirectory(pass)
add_subdirectory(driver)
add_subdirectory(test)
install(FILES LICENSE README.md DESTINATION share/doc/mai)
