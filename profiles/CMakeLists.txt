# What a training run needs is apart from what a compiler needs, so libmai does without jansson.
add_library(mai_profile STATIC profile.c save.c)

add_library(mai_profile_use STATIC document.c load.c plan.c)
target_link_libraries(mai_profile_use PUBLIC mai_profile PkgConfig::JANSSON)
