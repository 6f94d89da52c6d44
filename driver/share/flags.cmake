# The code that toolchain.cmake and MAIConfig.cmake both use.

# Sets `variable` to the compile options for a setting such as MAI_PROFILE_USE, whose `path` may be
# relative to `base`.
function(_mai_path_option variable setting path base)
  get_filename_component(path "${path}" ABSOLUTE BASE_DIR "${base}")
  string(TOLOWER "${setting}" option)
  string(REPLACE "_" "-" option "${option}")
  string(REPLACE ">" "$<ANGLE-R>" escaped "${path}")
  set(options "$<$<COMPILE_LANGUAGE:C,CXX,Fortran>:-f${option}=${escaped}>")
  if(NOT setting MATCHES "GENERATE$")
    if(NOT EXISTS "${path}")
      message(FATAL_ERROR "${setting} is '${path}', which does not exist")
    endif()
    # flang writes no dependency file, so its command line must change when the file does.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${path}")
    file(TIMESTAMP "${path}" time "%s%f" UTC)
    string(MAKE_C_IDENTIFIER "${setting}_${time}" stamp)
    list(APPEND options "$<$<COMPILE_LANGUAGE:Fortran>:-D${stamp}>")
  endif()
  set(${variable} "${options}" PARENT_SCOPE)
endfunction()
