# Writing a profile is a library apart from reading one, so that libmai does not link Jansson.
add_library(mai_profile STATIC json_writer.c output.c profile.c replace.c save.c)

add_library(mai_profile_use STATIC document.c load.c loops.c plan.c plan_load.c plan_save.c
            sections.c ../runtime/os/number.c)
target_link_libraries(mai_profile_use PUBLIC mai_profile PkgConfig::JANSSON m)

# libmai loads this to read MAI_PLAN and MAI_PROFILE_USE.
add_library(mai_plan MODULE plan_load.c sections.c)
set_target_properties(mai_plan PROPERTIES
  PREFIX "" OUTPUT_NAME mai-plan LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/mai")
target_link_libraries(mai_plan PRIVATE mai_profile_use)
install(TARGETS mai_plan LIBRARY DESTINATION lib/mai)
