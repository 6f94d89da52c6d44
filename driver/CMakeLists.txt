function(add_driver name compiler fortran)
  string(MAKE_C_IDENTIFIER ${name} target)
  add_executable(${target} cc.c command.c options.c)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
  target_compile_definitions(${target} PRIVATE
    MAI_COMPILER="${LLVM_BIN_DIR}/${compiler}" MAI_FORTRAN=${fortran})
  install(TARGETS ${target} RUNTIME DESTINATION bin)
endfunction()

add_driver(mai-cc clang 0)
add_driver(mai-c++ clang++ 0)
add_driver(mai-fc flang-new 1)

file(GLOB lower_layers CONFIGURE_DEPENDS ../runtime/os/*.c ../runtime/store/*.c)
add_executable(mai_command mai.c command.c doctor.c profile.c run.c settings.c trial.c tune.c
               ${lower_layers})
set_target_properties(mai_command PROPERTIES OUTPUT_NAME mai)
target_link_libraries(mai_command PRIVATE mai_profile_use PkgConfig::URING Threads::Threads)
install(TARGETS mai_command RUNTIME DESTINATION bin)
