/* Read before each generated C file by the `windows` step of .ci/release. It stands in for the
 * pyconfig.h of 64-bit Windows, and hides the compiler, so that the code takes its plain C paths. */
#define _USE_MATH_DEFINES
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <wchar.h>

#define Py_PYCONFIG_H
#define MS_WINDOWS
#define NT_THREADS
#define HAVE_SSIZE_T 1
#define SIZEOF_INT 4
#define SIZEOF_LONG 4
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
#define SIZEOF_WCHAR_T 2

#undef __GNUC__
#undef __clang__
