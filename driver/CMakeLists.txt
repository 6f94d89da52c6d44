function(add_driver name compiler fortran)
  string(MAKE_C_IDENTIFIER ${name} target)
  add_executable(${target} cc.c command.c options.c stamp.c)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
  target_compile_definitions(${target} PRIVATE
    MAI_LLVM_BIN="${LLVM_BIN_DIR}" MAI_COMPILER="${compiler}" MAI_FORTRAN=${fortran})
  target_link_libraries(${target} PRIVATE PkgConfig::XXHASH)
  install(TARGETS ${target} RUNTIME DESTINATION bin)
endfunction()

add_driver(mai-cc clang 0)
add_driver(mai-c++ clang++ 0)
if(LLVM_MAJOR EQUAL 19)
  add_driver(mai-fc flang-new 1)
else()
  add_driver(mai-fc flang 1)
endif()

file(GLOB lower_layers CONFIGURE_DEPENDS ../runtime/os/*.c ../runtime/pager/*.c
     ../runtime/store/*.c ../runtime/store/far/*.c)
add_library(mai_lower_layers STATIC ${lower_layers})
target_link_libraries(mai_lower_layers PUBLIC
  PkgConfig::URING PkgConfig::XXHASH Threads::Threads ${CMAKE_DL_LIBS})

add_executable(mai_command mai.c binary.c command.c doctor.c inspect.c jobs.c metrics.c profile.c
               run.c settings.c sort.c top.c timed_run.c tune.c report/chart.c report/forecast.c
               report/main.c report/page.c report/tables.c coordinator/clients.c
               coordinator/division.c coordinator/main.c)
set_target_properties(mai_command PROPERTIES OUTPUT_NAME mai)
target_link_libraries(mai_command PRIVATE mai_profile_use mai_lower_layers PkgConfig::LIBELF)
install(TARGETS mai_command RUNTIME DESTINATION bin)

add_executable(mai_calibrate report/calibrate.c)
set_target_properties(mai_calibrate PROPERTIES OUTPUT_NAME calibrate INSTALL_RPATH "$ORIGIN/.."
  RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_link_libraries(mai_calibrate PRIVATE mai)
install(TARGETS mai_calibrate RUNTIME DESTINATION lib/mai)

find_library(LIBCLANG clang HINTS "${LLVM_BIN_DIR}/../lib" NO_DEFAULT_PATH REQUIRED)
file(GLOB analyzer CONFIGURE_DEPENDS analyze/*.c)
add_executable(mai_analyze ${analyzer} command.c)
set_target_properties(mai_analyze PROPERTIES
  OUTPUT_NAME analyze RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_include_directories(mai_analyze SYSTEM PRIVATE "${LLVM_INCLUDE_DIR}")
target_compile_definitions(mai_analyze PRIVATE MAI_LLVM_BIN="${LLVM_BIN_DIR}")
target_link_libraries(mai_analyze PRIVATE mai_profile_use "${LIBCLANG}")
install(TARGETS mai_analyze RUNTIME DESTINATION lib/mai)

file(GLOB server CONFIGURE_DEPENDS memd/*.c)
add_executable(mai_memd ${server} command.c)
set_target_properties(mai_memd PROPERTIES OUTPUT_NAME mai-memd)
target_link_libraries(mai_memd PRIVATE mai_lower_layers)
install(TARGETS mai_memd RUNTIME DESTINATION bin)

find_library(LIBLLVM NAMES LLVM-${LLVM_MAJOR} LLVM HINTS "${LLVM_BIN_DIR}/../lib" NO_DEFAULT_PATH
             REQUIRED)
file(GLOB worker CONFIGURE_DEPENDS memd/worker/*.c)
add_executable(mai_worker ${worker} command.c)
set_target_properties(mai_worker PROPERTIES
  OUTPUT_NAME worker RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_include_directories(mai_worker SYSTEM PRIVATE "${LLVM_INCLUDE_DIR}")
target_link_libraries(mai_worker PRIVATE mai_lower_layers PkgConfig::SECCOMP "${LIBLLVM}")
install(TARGETS mai_worker RUNTIME DESTINATION lib/mai)

# Puts a file of share/ at this place in the build tree and in the installation.
function(ship name destination)
  configure_file(share/${name} "${PROJECT_BINARY_DIR}/${destination}" @ONLY)
  get_filename_component(directory ${destination} DIRECTORY)
  install(FILES "${PROJECT_BINARY_DIR}/${destination}" DESTINATION ${directory})
endfunction()

ship(stamp.h share/mai/stamp.h)
ship(toolchain.cmake share/mai/toolchain.cmake)
ship(flags.cmake share/mai/flags.cmake)
ship(launch.sh share/mai/launch.sh)
ship(monitoring/alerts.yml share/mai/monitoring/alerts.yml)
ship(monitoring/dashboard.json share/mai/monitoring/dashboard.json)
ship(MAIConfig.cmake lib/cmake/MAI/MAIConfig.cmake)
ship(mai.pc lib/pkgconfig/mai.pc)
ship(modulefile share/modulefiles/mai/${PROJECT_VERSION})
ship(mai.1 share/man/man1/mai.1)
ship(mai-memd.1 share/man/man1/mai-memd.1)
foreach(name mai-cc mai-c++ mai-fc)
  ship(mai-cc.1 share/man/man1/${name}.1)
endforeach()
foreach(name mai mai-cc mai-c++ mai-fc mai-memd)
  ship(completion.sh share/bash-completion/completions/${name})
endforeach()

include(CMakePackageConfigHelpers)
set(version_file "${PROJECT_BINARY_DIR}/lib/cmake/MAI/MAIConfigVersion.cmake")
write_basic_package_version_file("${version_file}" COMPATIBILITY AnyNewerVersion)
install(FILES "${version_file}" DESTINATION lib/cmake/MAI)
