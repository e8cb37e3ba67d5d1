/* C functions that use each part of extend.h, well and badly. */
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

value_p extend_same(value_p x) { return x; }

value_p extend_kinds(value_p x) {
  char text[32];
  snprintf(text, sizeof text, "%d:%d%d%d%d%d", x->flags, assertSingle(x), assertSingleNumber(x),
           assertSingleString(x), assertText(x), assertEmpty(x));
  return new_string(text);
}

value_p extend_shout(value_p s) {
  value_p copy = clone_value(s);
  for (long i = 0; i < copy->str->length; i++) copy->str->text[i] &= ~32;
  return copy;
}

value_p extend_flip(value_p x) {
  int rows = x->subrange->subrange_num_rows, cols = x->subrange->subrange_num_cols;
  value_p *cells = malloc(sizeof *cells * rows * cols);
  for (int r = 0; r < rows; r++)
    for (int c = 0; c < cols; c++) cells[c * rows + r] = getValSR(x->subrange, r, c);
  value_p flipped = new_subrange(cols, rows, cells);
  free(cells);
  return flipped;
}

value_p extend_at(value_p x, value_p row, value_p col) {
  return getValSR(x->subrange, row->numericVal, col->numericVal);
}

value_p extend_digits(value_p a, value_p b, value_p c, value_p d, value_p e, value_p f, value_p g, value_p h) {
  value_p all[] = {a, b, c, d, e, f, g, h}, result = new_val();
  result->flags = FLAG_NUMBER;
  for (int i = 0; i < 8; i++) result->numericVal = result->numericVal * 10 + all[i]->numericVal;
  return result;
}

value_p extend_oddNaN(void) {
  double number;
  memset(&number, 0xff, sizeof number);
  return new_number(number);
}

value_p extend_bigFrame(void) {
  volatile char frame[5 << 20];
  for (size_t i = 0; i < sizeof frame; i += 1024) frame[i] = 1;
  return new_number(frame[0]);
}

value_p extend_say(value_p x) {
  printf("C %g\n", x->numericVal);
  return new_val();
}

value_p extend_null(void) { return NULL; }
value_p extend_nullText(void) { return new_string(NULL); }

/* Gives 1 once two calls have been in progress at the same time. */
value_p extend_meet(value_p x) {
  static atomic_int inside, have_met;
  if (++inside > 1) have_met = 1;
  for (volatile int i = 0; i < 1000000 && !have_met; i++) {}
  inside--;
  (void)x;
  return new_number(have_met);
}
