# find_package(MAI) gives:
#   MAI::mai                     the runtime and its headers; linking it switches MAI on
#   MAI::command                 the mai command
#   mai_enable(TARGET [PROFILE_GENERATE DIR | PROFILE_USE PATH] [PLAN FILE])
if(TARGET MAI::mai)
  return()
endif()
get_filename_component(_mai_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set_property(GLOBAL PROPERTY MAI_PREFIX "${_mai_prefix}")
include("${_mai_prefix}/share/mai/flags.cmake")

# The option keeps the library even if nothing calls it.
add_library(MAI::mai SHARED IMPORTED)
set_target_properties(MAI::mai PROPERTIES
  IMPORTED_LOCATION "${_mai_prefix}/lib/libmai.so"
  IMPORTED_SONAME libmai.so
  INTERFACE_INCLUDE_DIRECTORIES "${_mai_prefix}/include"
  INTERFACE_LINK_OPTIONS "LINKER:--push-state,--no-as-needed,${_mai_prefix}/lib/libmai.so,--pop-state")
add_executable(MAI::command IMPORTED)
set_target_properties(MAI::command PROPERTIES IMPORTED_LOCATION "${_mai_prefix}/bin/mai")

function(mai_enable target)
  set(settings PROFILE_GENERATE PROFILE_USE PLAN)
  cmake_parse_arguments(PARSE_ARGV 1 GIVEN "" "${settings}" "")
  if(GIVEN_UNPARSED_ARGUMENTS OR GIVEN_KEYWORDS_MISSING_VALUES)
    message(FATAL_ERROR
            "usage: mai_enable(TARGET [PROFILE_GENERATE DIR | PROFILE_USE PATH] [PLAN FILE])")
  endif()
  # This avoids target_link_libraries, whose two signatures cannot be mixed on one target.
  set_property(TARGET ${target} APPEND PROPERTY LINK_LIBRARIES MAI::mai)
  set_property(TARGET ${target} APPEND PROPERTY INTERFACE_LINK_LIBRARIES MAI::mai)

  get_property(prefix GLOBAL PROPERTY MAI_PREFIX)
  set(languages C CXX Fortran)
  set(drivers mai-cc mai-c++ mai-fc)
  set(compiled)
  foreach(language driver IN ZIP_LISTS languages drivers)
    if(CMAKE_${language}_COMPILER MATCHES "/mai-[^/]*$")
      list(APPEND compiled ${language})
    elseif(CMAKE_${language}_COMPILER_ID MATCHES "^(Clang|LLVMFlang)$")
      list(APPEND compiled ${language})
      set_property(TARGET ${target} PROPERTY ${language}_COMPILER_LAUNCHER
                   sh "${prefix}/share/mai/launch.sh" "${prefix}/bin/${driver}")
    elseif(CMAKE_${language}_COMPILER_ID)
      message(WARNING "The ${language} loops of ${target} get no hints from MAI, because the "
                      "compiler is ${CMAKE_${language}_COMPILER_ID} and not LLVM's")
    endif()
  endforeach()

  list(JOIN compiled "," compiled)
  foreach(setting IN LISTS settings)
    if(GIVEN_${setting} AND NOT compiled)
      message(FATAL_ERROR "mai_enable: ${setting} needs clang or flang")
    elseif(GIVEN_${setting})
      _mai_path_option(options MAI_${setting} "${GIVEN_${setting}}" "${CMAKE_CURRENT_SOURCE_DIR}")
      target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:${compiled}>:${options}>")
    endif()
  endforeach()
endfunction()
