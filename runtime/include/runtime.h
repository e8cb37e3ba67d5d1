/* The name under which libraries for the 2016 compiler include extend.h. */
#include "extend.h"
