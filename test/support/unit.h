/* cmocka, with the headers that it needs before it. */
#ifndef TEST_UNIT_H
#define TEST_UNIT_H

#include "check.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#define TEST(name) static void name(__attribute__((unused)) void **state)

#endif
