/*
 * mai-cc includes this when it only preprocesses, so that a compiler cache sees the profile change.
 * Naming __TIME__, even here, makes ccache run the preprocessor instead of trusting its manifest.
 */
#line 1 MAI_STAMP
#undef MAI_STAMP
