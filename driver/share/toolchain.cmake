# Builds a whole project with MAI:
#   cmake -DCMAKE_TOOLCHAIN_FILE=PREFIX/share/mai/toolchain.cmake [-DMAI_PROFILE_GENERATE=DIR]
#   cmake -DMAI_PROFILE_USE=DIR BUILD
get_filename_component(_mai_prefix "${CMAKE_CURRENT_LIST_DIR}/../.." ABSOLUTE)
set(CMAKE_C_COMPILER "${_mai_prefix}/bin/mai-cc")
set(CMAKE_CXX_COMPILER "${_mai_prefix}/bin/mai-c++")
set(CMAKE_Fortran_COMPILER "${_mai_prefix}/bin/mai-fc")
set(MAI_DIR "${_mai_prefix}/lib/cmake/MAI" CACHE PATH "Where find_package finds MAI")

# CMake looks for an archiver that can do link-time optimization beside the compiler.
foreach(_mai_language C CXX)
  find_program(CMAKE_${_mai_language}_COMPILER_AR llvm-ar HINTS "@LLVM_BIN_DIR@")
  find_program(CMAKE_${_mai_language}_COMPILER_RANLIB llvm-ranlib HINTS "@LLVM_BIN_DIR@")
endforeach()

set(MAI_PROFILE_GENERATE "" CACHE PATH "Build for training, with profiles written here")
set(MAI_PROFILE_USE "" CACHE PATH "Use this profile, or all in this directory")
set(MAI_PLAN "" CACHE FILEPATH "Take the sections from this plan")

# One build directory may serve for both passes: the one that was just asked for wins.
if(MAI_PROFILE_GENERATE AND MAI_PROFILE_USE)
  if(NOT _MAI_PASS)
    message(FATAL_ERROR "MAI_PROFILE_GENERATE and MAI_PROFILE_USE are for separate builds; give one")
  endif()
  set_property(CACHE ${_MAI_PASS} PROPERTY VALUE "")
endif()
set(_MAI_PASS "" CACHE INTERNAL "")

include("${CMAKE_CURRENT_LIST_DIR}/flags.cmake")
foreach(_mai_variable MAI_PROFILE_GENERATE MAI_PROFILE_USE MAI_PLAN)
  if(${_mai_variable})
    _mai_path_option(_mai_options ${_mai_variable} "${${_mai_variable}}" "${CMAKE_BINARY_DIR}")
    add_compile_options(${_mai_options})
    if(NOT _mai_variable STREQUAL "MAI_PLAN")
      set(_MAI_PASS ${_mai_variable} CACHE INTERNAL "")
    endif()
  endif()
endforeach()
