/*
 * Marks the way of an ordinary frame. It leads through a dozen files, which the linker joins into
 * a few functions, so that what one layer has read stays in registers for the next. A struct stays
 * there only if no function that is left out of line gets its address: give those a copy.
 */
#ifndef DISSECT_UTIL_HOT_H
#define DISSECT_UTIL_HOT_H

/* For the definition of a function that a header declares: inlined wherever it is called. */
#define PT_HOT extern inline __attribute__((always_inline))
/* For what a hot function calls only now and then. */
#define PT_ASIDE __attribute__((noinline))
#define PT_COLD __attribute__((noinline, cold))

#endif
